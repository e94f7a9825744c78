FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/wattloop && /opt/wattloop/bin/pip install --no-cache-dir /source

FROM python:3.13-slim
COPY --from=build /opt/wattloop /opt/wattloop
ENV PATH=/opt/wattloop/bin:$PATH PYTHONUNBUFFERED=1
RUN useradd --create-home wattloop
USER wattloop
WORKDIR /home/wattloop
CMD ["wattloop", "run", "demo"]
