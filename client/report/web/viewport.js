// Which lanes and which stretch of time are in view, and where they fall on the canvas.

const ROW = 24;
/** The height of a track of requests. Two of them fill a row below their lane. */
const TRACK = ROW / 2;
const AXIS = 26;
const MAX_HEIGHT = AXIS + 22 * ROW;

class Viewport {
  /** @param {Drawing} data */
  constructor(data) {
    this.data = data;
    this.span = Math.max(1, ...data.lanes.map(lane => lane.end), ...data.verdicts.map(each => each.time));
    this.from = 0;
    this.to = 1;
    this.width = 0;
    this.height = 0;
    this.scroll = 0;
    /** Whether the lanes are squeezed so that all are in view. */
    this.overview = data.lanes.length > 200;
    /** @type {RequestSpan[][]} Those of each lane. */
    this.requests = data.lanes.map(() => []);
    for (const request of data.requests) this.requests[request.lane].push(request);
    /** @type {number[]} The lane in each row. A lane with requests has several rows. */
    this.rows = [];
    /** @type {Map<number, number>} The first row of each lane. */
    this.rowOf = new Map();
    /** @type {number[]} */
    this.depths = [];
    for (const lane of data.lanes) this.depths.push(lane.parent < 0 ? 0 : this.depths[lane.parent] + 1);
    this.filter('');
    this.show(0, Infinity);
  }

  /** The width of the column of names. */
  get gutter() { return Math.min(230, this.width * 0.35); }
  /** The height of a lane. */
  get row() { return this.overview ? Math.min(ROW, (MAX_HEIGHT - AXIS - 4) / this.rows.length) : ROW; }
  /** Nanoseconds in a pixel. */
  get grain() { return (this.to - this.from) / Math.max(1, this.width - this.gutter); }

  /** @param {string} text */
  filter(text) {
    this.rows = [];
    this.rowOf = new Map();
    this.data.lanes.forEach((lane, i) => {
      if (!`${lane.name} ${lane.pid} ${lane.command}`.toLowerCase().includes(text.toLowerCase())) return;
      const tracks = Math.max(0, ...this.requests[i].map(request => request.track + 1));
      this.rowOf.set(i, this.rows.length);
      this.rows.push(...Array(1 + Math.ceil(tracks * TRACK / ROW)).fill(i));
    });
  }

  /**
   * Shows this stretch, or the nearest one within the trace.
   * @param {number} from
   * @param {number} length
   */
  show(from, length) {
    const margin = this.span * 0.02;
    const whole = this.span + 2 * margin;
    const kept = Math.min(Math.max(length, 20), whole);
    this.from = Math.min(Math.max(from, -margin), whole - margin - kept);
    this.to = this.from + kept;
  }

  /** @param {number} factor @param {number} pivot The time that stays in its place. */
  zoom(factor, pivot = (this.from + this.to) / 2) {
    const length = Math.max(20, (this.to - this.from) * factor);
    this.show(pivot - (pivot - this.from) * length / (this.to - this.from), length);
  }

  /** @param {number} time */
  x(time) { return this.gutter + (time - this.from) / this.grain; }
  /**
   * As x(), but never far off the canvas, which cannot draw huge shapes.
   * @param {number} time
   */
  nearX(time) { return Math.min(Math.max(this.x(time), 0), this.width + 20); }
  /** @param {number} x */
  time(x) { return this.from + (x - this.gutter) * this.grain; }
  /**
   * The middle of a lane; NaN if it is filtered out.
   * @param {number} lane
   */
  y(lane) { return AXIS + ((this.rowOf.get(lane) ?? NaN) + 0.5) * this.row - this.scroll; }
  /** @param {number} y @returns {number | undefined} */
  lane(y) { return y < AXIS ? undefined : this.rows[Math.floor((y - AXIS + this.scroll) / this.row)]; }

  /**
   * The top of a request's track.
   * @param {RequestSpan} request
   */
  top(request) { return this.y(request.lane) + ROW / 2 + request.track * TRACK; }

  visibleLanes() {
    const rows = this.rows.slice(
        Math.floor(this.scroll / this.row), Math.ceil((this.scroll + this.height) / this.row));
    return [...new Set(rows)];
  }
}
