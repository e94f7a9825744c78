"""The physics, as plain functions of numbers. The sizing engine compiles these very ones."""
