// Paints the part of the timeline that is in view.

/** @type {Record<string, string>} The colour of each kind; the rest are "other". */
const KIND_COLOURS = {
  fork: 'life',
  adopt: 'life',
  exec: 'life',
  attach: 'life',
  exit: 'life',
  reap: 'life',
  send: 'send',
  recv: 'recv',
  kill: 'signal',
  signal: 'signal',
};

/** @type {Record<string, string>} The colour of each outcome; the rest are "inconclusive". */
const OUTCOME_COLOURS = {
  answered: 'satisfied',
  failed: 'violated',
  unknown: 'dim',
};

class Painter {
  /** @param {CanvasRenderingContext2D} pen @param {Viewport} view */
  constructor(pen, view) {
    this.pen = pen;
    this.view = view;
    this.style = getComputedStyle(document.documentElement);
    /** @type {Map<string, string>} */
    this.colours = new Map();
  }

  /** @param {string} name @param {number} alpha */
  ink(name, alpha = 1) {
    const colour = this.colours.get(name) ?? this.style.getPropertyValue(`--${name}`);
    this.colours.set(name, colour);
    this.pen.fillStyle = this.pen.strokeStyle = colour;
    this.pen.globalAlpha = alpha;
  }

  /** @param {Verdict | undefined} chosen */
  paint(chosen) {
    const {pen, view} = this;
    const lanes = view.visibleLanes();
    pen.font = `12px ${this.style.getPropertyValue('--mono')}`;
    pen.textBaseline = 'middle';
    if (chosen) {
      const first = view.nearX(Math.min(chosen.time, ...chosen.evidence.map(each => each.time)));
      this.ink(chosen.outcome, 0.08);
      pen.fillRect(first, 0, view.nearX(chosen.time) - first, view.height);
      pen.fillRect(0, view.y(chosen.lane) - ROW / 2, view.width, ROW);
    }
    if (view.row < ROW) return this.overview(lanes, chosen);
    for (const lane of lanes) this.bar(view.data.lanes[lane], view.y(lane));
    for (const lane of lanes) this.requests(view.requests[lane]);
    this.arrows('life', view.data.lanes.map((lane, i) => [lane.parent, lane.start, i, lane.start]));
    this.arrows('send', view.data.arrows);
    for (const lane of lanes) this.marks(view.data.lanes[lane], view.y(lane));
    this.verdicts(chosen);
    this.names(lanes);
    this.axis();
  }

  /**
   * A thin line for each life, and the names of some.
   * @param {number[]} lanes
   * @param {Verdict | undefined} chosen
   */
  overview(lanes, chosen) {
    const {pen, view} = this;
    for (const i of lanes) {
      const {start, end, hasGap} = view.data.lanes[i];
      this.ink(hasGap ? 'violated' : 'send', 0.8);
      pen.fillRect(
          view.nearX(start), view.y(i), Math.max(1, view.nearX(end) - view.nearX(start)),
          Math.max(1, view.row / 2));
    }
    this.verdicts(chosen);
    const stride = Math.ceil(ROW / view.row);
    this.names(lanes.filter((_, row) => row % stride === stride >> 1));
    this.axis();
  }

  /** @param {Lane} lane @param {number} y */
  bar(lane, y) {
    const {pen, view} = this;
    const left = view.nearX(lane.start);
    this.ink('bar');
    pen.fillRect(left, y - 6, Math.max(1, (lane.exit ? view.nearX(lane.end) : view.width) - left), 12);
    for (const [start, end, events] of lane.bursts) {
      if (end < view.from || start > view.to) continue;
      const perPixel = events / Math.max(1, (end - start) / view.grain);
      this.ink('life', Math.min(0.5, 0.08 + Math.log10(1 + perPixel) / 10));
      pen.fillRect(view.nearX(start), y - 6, Math.max(1, view.nearX(end) - view.nearX(start)), 12);
    }
  }

  /** @param {Lane} lane @param {number} y */
  marks(lane, y) {
    const {pen, view} = this;
    lane.marks.forEach((mark, i) => {
      if (mark.kind === 'gap') return this.gap(mark.time, mark.ongoing ? lane.end : mark.time, y);
      if (mark.time < view.from || mark.time > view.to) return;
      const x = view.x(mark.time);
      const colour = KIND_COLOURS[mark.kind] ?? 'other';
      const reach = colour === 'life' || colour === 'signal' ? 8 : 6;
      this.ink(colour);
      pen.fillRect(x - 1, y - reach, 2, 2 * reach);
      const room = Math.min(view.width, view.x(lane.marks[i + 1]?.time ?? Infinity)) - x;
      if (room < 14 + 7.3 * mark.kind.length || lane.bursts.length > 0) return;
      this.ink('dim');
      pen.fillText(mark.kind, x + 8, y);
    });
  }

  /**
   * A filled box for each that was answered, and a dashed one for the others.
   * @param {RequestSpan[]} requests
   */
  requests(requests) {
    const {pen, view} = this;
    pen.save();
    pen.font = `10px ${this.style.getPropertyValue('--mono')}`;
    // The most important come first, and are painted last so that no crowd hides them.
    for (const request of [...requests].reverse()) {
      if (request.end < view.from || request.time > view.to) continue;
      const left = Math.max(view.gutter, view.nearX(request.time));
      const width = Math.max(2, view.nearX(request.end) - left);
      const top = view.top(request);
      const colour = OUTCOME_COLOURS[request.outcome] ?? 'inconclusive';
      const answered = request.outcome === 'answered' || request.outcome === 'failed';
      this.ink(colour, answered ? 0.25 : 0.08);
      pen.fillRect(left, top + 0.5, width, TRACK - 2);
      this.ink(colour);
      pen.setLineDash(answered ? [] : [3, 2]);
      pen.strokeRect(left, top + 0.5, width, TRACK - 2);
      const letters = Math.floor((width - 6) / 6.1);
      if (letters < 4) continue;
      this.ink('text');
      pen.fillText(clipped(`${request.name}  ${request.status}`, letters), left + 3, top + TRACK / 2);
    }
    pen.restore();
  }

  /**
   * Hatches a stretch.
   * @param {number} start
   * @param {number} end
   * @param {number} y
   */
  gap(start, end, y) {
    const {pen, view} = this;
    this.ink('violated');
    pen.beginPath();
    for (let x = view.nearX(start) - 8; x <= view.nearX(end) + 4; x += 4) {
      pen.moveTo(x, y + 9);
      pen.lineTo(x + 6, y - 9);
    }
    pen.stroke();
  }

  /** @param {string} colour @param {Arrow[]} arrows */
  arrows(colour, arrows) {
    const {pen, view} = this;
    const near = (/** @type {number} */ lane) => view.y(lane) > 0 && view.y(lane) < view.height;
    let shown = arrows.filter(
        ([from, sent, to, received]) => from !== to && (near(from) || near(to)) && view.rowOf.has(from) &&
            view.rowOf.has(to) && Math.max(sent, received) >= view.from &&
            Math.min(sent, received) <= view.to);
    // A crowd of arrows to lanes out of view would only hide those in view.
    if (shown.length > 40) shown = shown.filter(([from, , to]) => near(from) && near(to));
    this.ink(colour, Math.max(0.08, Math.min(0.7, 8 / Math.sqrt(shown.length + 1))));
    for (const [from, sent, to, received] of shown) {
      const edge = Math.sign(view.y(to) - view.y(from)) * 7;
      const [x0, y0, x1, y1] = [view.x(sent), view.y(from) + edge, view.x(received), view.y(to) - edge];
      const angle = Math.atan2(y1 - y0, x1 - x0);
      pen.beginPath();
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
      pen.stroke();
      pen.beginPath();
      pen.moveTo(x1, y1);
      for (const side of [-0.45, 0.45])
        pen.lineTo(x1 - 7 * Math.cos(angle + side), y1 - 7 * Math.sin(angle + side));
      pen.fill();
    }
  }

  /**
   * A diamond for each, and a ring around the evidence of one.
   * @param {Verdict | undefined} chosen
   */
  verdicts(chosen) {
    const {pen, view} = this;
    for (const verdict of view.data.verdicts) {
      const [x, y] = [view.x(verdict.time), view.y(verdict.lane)];
      this.ink(verdict.outcome);
      pen.beginPath();
      for (const [dx, dy] of [[0, -7], [7, 0], [0, 7], [-7, 0]]) pen.lineTo(x + dx, y + dy);
      pen.fill();
    }
    if (!chosen) return;
    this.ink(chosen.outcome);
    pen.lineWidth = 2;
    for (const {lane, time} of chosen.evidence) {
      pen.beginPath();
      pen.arc(view.x(time), view.y(lane), 10, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  /** @param {number[]} lanes */
  names(lanes) {
    const {pen, view} = this;
    this.ink('panel');
    pen.fillRect(0, 0, view.gutter, view.height);
    this.ink('line');
    pen.fillRect(view.gutter - 1, 0, 1, view.height);
    for (const i of lanes) {
      const lane = view.data.lanes[i];
      const left = 12 + 10 * Math.min(view.depths[i], 6);
      const pid = `${lane.pid}`;
      const right = view.gutter - 10 - pen.measureText(pid).width;
      this.ink(view.data.verdicts.find(verdict => verdict.lane === i)?.outcome ?? 'text');
      const name = lane.name + (lane.hasGap ? ' (gap)' : '');
      pen.fillText(clipped(name, Math.max(2, Math.floor((right - left) / 7.3) - 1)), left, view.y(i));
      this.ink('dim');
      pen.fillText(pid, right, view.y(i));
    }
  }

  axis() {
    const {pen, view} = this;
    const least = Math.max(1, view.grain * 120);
    const decade = 10 ** Math.floor(Math.log10(least));
    const step = decade * ([1, 2, 5].find(factor => decade * factor >= least) ?? 10);
    this.ink('panel');
    pen.fillRect(0, 0, view.width, AXIS);
    for (let tick = Math.ceil(Math.max(0, view.from) / step); tick * step <= view.to; tick++) {
      this.ink('dim', 0.18);
      pen.fillRect(view.x(tick * step), 6, 1, view.height);
      this.ink('dim');
      pen.fillText(timeText(tick * step, step, view.to), view.x(tick * step) + 5, AXIS / 2);
    }
  }
}
