// The site's local time, whatever the reader's is. Charts run on Unix seconds and only their labels
// are local, so the hour that a clock change repeats is drawn twice, and not folded over.
"use strict";

const HOUR_S = 3600;
const DAY_S = 86400;
const MONTH_S = 30 * DAY_S;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const TICK_SPANS_S = [
  ...[1, 5, 15, 30, 60, 120, 300, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 7, 14].map((days) => days * DAY_S),
  ...[1, 2, 3, 6, 12, 60, 240].map((months) => months * MONTH_S),
];

class Clock {
  constructor(timeZone) {
    const [year, month, day, hour, minute, second] = Array(6).fill("numeric");
    const fields = { year, month, day, hour, minute, second, hourCycle: "h23" };
    try {
      this.format = new Intl.DateTimeFormat("en-US", { ...fields, timeZone });
    } catch {
      this.format = new Intl.DateTimeFormat("en-US", { ...fields, timeZone: "UTC" }); // a zone that it does not know
    }
  }

  /** A Date whose UTC fields are what the site's clocks show at Unix time `s`. */
  wall(s) {
    const [month, day, year, ...time] = this.format.format(s * 1000).match(/\d+/g);
    return new Date(Date.UTC(year, month - 1, day, ...time));
  }

  unix(wallS) {
    const offsetS = (s) => this.wall(s) / 1000 - s;
    return wallS - offsetS(wallS - offsetS(wallS));
  }

  time(s, seconds = false) {
    return this.wall(s)
      .toISOString()
      .slice(11, seconds ? 19 : 16);
  }

  date(s) {
    const wall = this.wall(s);
    return `${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]}`;
  }

  day(s) {
    const wall = this.wall(s);
    return `${WEEKDAYS[wall.getUTCDay()]} ${this.date(s)} ${wall.getUTCFullYear()}`;
  }

  /** The local midnight that begins the day `days` after the one of `s`. */
  midnight(s, days = 0) {
    return this.unix((Math.floor(this.wall(s) / 1000 / DAY_S) + days) * DAY_S);
  }

  span(fromS, toS) {
    const [first, last] = [this.day(fromS), this.day(Math.max(fromS, toS - 1))];
    const [from, to] = [fromS, toS].map((s) => this.time(s, toS - fromS < 60));
    if (from === "00:00" && to === from) return first === last ? first : `${first} – ${last}`;
    return `${first}, ${from} – ${first === last ? "" : `${this.day(toS)}, `}${to}`;
  }

  /** At most about `most` round local times, as plotly takes them. */
  ticks(fromS, toS, most) {
    const spanS = TICK_SPANS_S.find((s) => (toS - fromS) / s <= most) ?? TICK_SPANS_S.at(-1);
    const start = this.wall(fromS);
    const tickvals = [];
    for (let n = 0, s = -Infinity; s <= toS; n++) {
      const wallS = (Math.floor(start / 1000 / spanS) + n) * spanS;
      if (spanS >= MONTH_S)
        s = this.unix(Date.UTC(start.getUTCFullYear(), (n * spanS) / MONTH_S) / 1000);
      else s = spanS > HOUR_S ? this.unix(wallS) : wallS - start / 1000 + Math.floor(fromS);
      if (s >= fromS && s <= toS) tickvals.push(s);
    }
    const label = (s) => {
      const wall = this.wall(s);
      if (spanS >= MONTH_S)
        return wall.getUTCMonth() ? MONTHS[wall.getUTCMonth()] : `${wall.getUTCFullYear()}`;
      return spanS >= DAY_S || wall % (DAY_S * 1000) === 0
        ? this.date(s)
        : this.time(s, spanS < 60);
    };
    return { tickvals, ticktext: tickvals.map(label) };
  }
}
