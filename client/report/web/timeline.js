// The timeline's controls: zooming, moving, pointing, and going to a verdict's evidence.

class Timeline {
  /** @param {Drawing} data */
  constructor(data) {
    this.view = new Viewport(data);
    this.canvas = /** @type {HTMLCanvasElement} */ (byId('canvas'));
    this.filter = /** @type {HTMLInputElement} */ (byId('filter'));
    this.lanes = byId('lanes');
    /** @type {Verdict | undefined} */
    this.chosen = undefined;
    byId('viewer').hidden = false;
    this.listenToPointer();
    this.listenToControls();
    this.draw();
  }

  draw() {
    const {view, canvas} = this;
    const whole = AXIS + Math.round(view.rows.length * view.row || 0) + 4;
    view.height = Math.min(whole, MAX_HEIGHT);
    this.lanes.style.height = canvas.style.height = `${view.height}px`;
    byId('spacer').style.height = `${whole - view.height}px`;
    byId('overview').hidden = view.rows.length * ROW < MAX_HEIGHT;
    byId('overview').textContent = view.overview ? 'Show events' : 'Fit all lanes';
    view.width = this.lanes.clientWidth;
    view.scroll = this.lanes.scrollTop;
    canvas.width = view.width * devicePixelRatio;
    canvas.height = view.height * devicePixelRatio;
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
    pen.scale(devicePixelRatio, devicePixelRatio);
    new Painter(pen, view).paint(this.chosen);
    const [from, to] = [Math.max(0, view.from), Math.min(view.span, view.to)].map(
        time => timeText(time, (view.to - view.from) / 100, view.to));
    byId('range').textContent = `${from} to ${to}, ${view.rowOf.size} of ${view.data.lanes.length} lanes`;
  }

  /**
   * Goes to a verdict, or to one event of its evidence.
   * @param {Verdict} verdict
   * @param {Evidence} [step]
   */
  goTo(verdict, step) {
    const {view} = this;
    const target = step ?? verdict;
    const first = Math.min(verdict.time, ...verdict.evidence.map(each => each.time));
    // With nothing before it to show, a few of the process's events give the scale.
    const before = view.data.lanes[target.lane]?.marks.filter(mark => mark.time < target.time).slice(-6)[0];
    const nearby = before ? target.time - before.time : view.span / 20;
    const length = step || first === verdict.time ? nearby : verdict.time - first;
    this.chosen = verdict;
    view.filter(this.filter.value = '');
    view.show(target.time - length * (step ? 1 : 1.5), length * 2);
    this.open(target.lane);
    const mark =
        step && view.data.lanes[step.lane]?.marks.find(m => m.seq === step.seq && m.kind === step.kind);
    this.tell(target.lane, mark ?? verdict);
    byId('timeline').scrollIntoView({block: 'nearest'});
  }

  /** @param {RequestSpan} request */
  goToRequest(request) {
    const length = Math.max(request.end - request.time, 10);
    this.chosen = undefined;
    this.view.filter(this.filter.value = '');
    this.view.show(request.time - length / 2, length * 2);
    this.open(request.lane);
    this.lanes.scrollTop += Math.max(0, this.view.top(request) + ROW - this.view.height);
    this.tell(request.lane, request);
    byId('timeline').scrollIntoView({block: 'nearest'});
  }

  /**
   * Leaves the overview, with this lane in the middle.
   * @param {number} lane
   */
  open(lane) {
    this.view.overview = false;
    this.draw();
    this.lanes.scrollTop = (this.view.rowOf.get(lane) ?? 0) * ROW - this.view.height / 2;
    this.draw();
  }

  /** @param {number} index @param {Mark | Verdict | RequestSpan} [what] */
  tell(index, what) {
    const lane = this.view.data.lanes[index];
    const lines = lane ? [`${lane.name}[${lane.pid}]  ${lane.command}`] : [];
    if (what && 'track' in what) {
      lines.push(`${(what.time / 1e9).toFixed(6)} s  ${what.name}: ${what.text}`);
    } else if (what) {
      const text =
          'kind' in what ? `${what.kind} ${what.text}` : `${what.outcome} ${what.rule}: ${what.reason}`;
      lines.push(`${(what.time / 1e9).toFixed(6)} s  ${text}`);
    } else if (lane) {
      lines.push(
          `${lane.events} events; ${lane.exit ? `exit ${lane.exit}` : 'running when the trace ended'}`);
    }
    byId('detail').textContent = lines.join('\n');
  }

  /** @param {number} x @param {number} y */
  point(x, y) {
    const {view} = this;
    const lane = view.lane(y);
    if (lane === undefined) return;
    if (view.row === ROW && y > view.y(lane) + ROW / 2) {
      const under = view.requests[lane].find(
          each => y >= view.top(each) && y < view.top(each) + TRACK && x > view.x(each.time) - 3 &&
              x < view.x(each.end) + 4);
      return this.tell(lane, under);
    }
    const distance = (/** @type {{time: number}} */ each) => Math.abs(view.x(each.time) - x);
    const near = [
      ...view.data.verdicts.filter(each => each.lane === lane), ...view.data.lanes[lane].marks
    ].filter(each => x > view.gutter && distance(each) < 8);
    this.tell(lane, near.sort((one, other) => distance(one) - distance(other))[0]);
  }

  listenToPointer() {
    const {view, canvas} = this;
    canvas.onpointerdown = event => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = event => {
      if (event.buttons !== 1) return this.point(event.offsetX, event.offsetY);
      view.show(view.from - event.movementX * view.grain, view.to - view.from);
      this.lanes.scrollTop -= event.movementY;
      this.draw();
    };
    canvas.onclick = event => {
      const lane = view.lane(event.offsetY);
      this.point(event.offsetX, event.offsetY);
      if (view.row < ROW && lane !== undefined && event.offsetX < view.gutter) this.open(lane);
    };
    canvas.ondblclick = event => {
      view.zoom(event.shiftKey ? 4 : 1 / 4, view.time(event.offsetX));
      this.draw();
    };
    canvas.addEventListener('wheel', event => {
      if (event.ctrlKey || event.metaKey) {
        view.zoom(2 ** Math.max(-1, Math.min(1, event.deltaY / 100)), view.time(event.offsetX));
      } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        view.show(view.from + event.deltaX * view.grain, view.to - view.from);
      } else {
        return;
      }
      event.preventDefault();
      this.draw();
    }, {passive: false});
  }

  listenToControls() {
    const {view} = this;
    const move = (/** @type {number} */ share) =>
        view.show(view.from + share * (view.to - view.from), view.to - view.from);
    /** @type {Record<string, () => void>} */
    const keys = {
      '+': () => view.zoom(1 / 2),
      '=': () => view.zoom(1 / 2),
      '-': () => view.zoom(2),
      '0': () => view.show(0, Infinity),
      ArrowLeft: () => move(-0.2),
      ArrowRight: () => move(0.2),
    };
    const press = (/** @type {string} */ key) => {
      keys[key]?.();
      this.draw();
    };
    this.lanes.onkeydown = event => press(event.ctrlKey || event.metaKey ? '' : event.key);
    byId('zoom-in').onclick = () => press('+');
    byId('zoom-out').onclick = () => press('-');
    byId('zoom-all').onclick = () => press('0');
    byId('overview').onclick = () => {
      view.overview = !view.overview;
      this.draw();
    };
    this.filter.oninput = () => {
      view.filter(this.filter.value);
      this.draw();
    };
    this.lanes.onscroll = window.onresize = () => this.draw();
  }
}
