// Draws the communication graph, in columns by the distance from where the data starts.

const BOX = {
  width: 168,
  height: 40,
  across: 420,
  down: 84
};

/** @typedef {{x: number, y: number}} Point */

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS(byId('graph').namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/**
 * The ids of the nodes in each column.
 * @param {Drawing} data
 */
function columnsOf({nodes, edges}) {
  /** @type {number[][]} */
  const columns = [];
  /** @type {Map<number, number>} */
  const depths = new Map();
  const sources = nodes.filter(node => !edges.some(edge => edge.to === node.id));
  for (const {id: root} of [...sources, ...nodes]) {
    if (depths.has(root)) continue;
    depths.set(root, 0);
    const queue = [root];
    for (const id of queue) {
      const depth = depths.get(id) ?? 0;
      (columns[depth] ??= []).push(id);
      for (const {from, to} of edges) {
        if (from !== id || depths.has(to)) continue;
        depths.set(to, depth + 1);
        queue.push(to);
      }
    }
  }
  return columns;
}

/**
 * Where the line from a box's centre to a point leaves the box.
 * @param {Point} centre
 * @param {Point} toward
 */
function rim(centre, toward) {
  const [dx, dy] = [toward.x - centre.x, toward.y - centre.y];
  const share = Math.min((BOX.width / 2 + 3) / Math.abs(dx), (BOX.height / 2 + 3) / Math.abs(dy));
  return {x: centre.x + dx * share, y: centre.y + dy * share};
}

/**
 * A curve between two boxes, and the place for its caption.
 * @param {Point} from
 * @param {Point} to
 * @param {number} bend How far its middle is pulled to its left.
 */
function curve(from, to, bend) {
  if (from === to) {
    const top = from.y - BOX.height / 2 - 2;
    return {path: `M${from.x - 70} ${top}c0 -26 36 -26 36 0`, x: from.x + 20, y: top - 17};
  }
  const scale = bend / Math.hypot(to.x - from.x, to.y - from.y);
  const pull = {
    x: (from.x + to.x) / 2 + (to.y - from.y) * scale,
    y: (from.y + to.y) / 2 - (to.x - from.x) * scale
  };
  const [start, end] = [rim(from, pull), rim(to, pull)];
  return {
    path: `M${start.x} ${start.y}Q${pull.x} ${pull.y} ${end.x} ${end.y}`,
    x: (start.x + 2 * pull.x + end.x) / 4,
    y: (start.y + 2 * pull.y + end.y) / 4,
  };
}

/**
 * One line for each edge, which also stands for the edge that answers it.
 * @param {GraphEdge[]} edges
 */
function linksOf(edges) {
  /** @type {{edge: GraphEdge, answer?: GraphEdge, earlier: number}[]} */
  const links = [];
  for (const edge of edges) {
    const opposite = links.filter(link => link.edge.from === edge.to && link.edge.to === edge.from);
    const parallel = links.filter(link => link.edge.from === edge.from && link.edge.to === edge.to);
    const asked = opposite.find(link => link.edge.through === edge.through);
    if (asked) asked.answer = edge;
    if (!asked) links.push({edge, earlier: parallel.length + Math.sign(opposite.length)});
  }
  return links;
}

/**
 * The arrow that points most nearly from one place to another.
 * @param {Point} from
 * @param {Point} to
 */
function direction(from, to) {
  if (from.x !== to.x) return from.x < to.x ? '→' : '←';
  return from === to ? '' : from.y < to.y ? '↓' : '↑';
}

/** @param {Drawing} data */
function drawGraph(data) {
  const columns = columnsOf(data);
  const width = (columns.length - 1) * BOX.across + BOX.width + 100;
  const height = Math.max(...columns.map(column => column.length)) * BOX.down +
      (data.edges.some(edge => edge.from === edge.to) ? 40 : 10);
  /** @type {Point[]} By id. */
  const centres = [];
  columns.forEach((column, across) => column.forEach((id, down) => {
    centres[id] = {
      x: 50 + BOX.width / 2 + across * BOX.across,
      y: height / 2 + (down - (column.length - 1) / 2) * BOX.down,
    };
  }));

  const svg = byId('graph');
  const most = Math.max(2, ...data.edges.map(edge => edge.bytes));
  const captions = linksOf(data.edges).map(({edge, answer, earlier}) => {
    const [from, to] = [centres[edge.from], centres[edge.to]];
    const detour = Math.abs(from.x - to.x) !== BOX.across;
    const {path, x, y} = curve(from, to, (detour ? 130 : 0) + 80 * earlier);
    const weight = 1 + 2 * Math.log1p(edge.bytes) / Math.log1p(most);
    const look = `edge ${edge.ambiguous || answer?.ambiguous ? 'ambiguous' : ''} ${answer ? 'answered' : ''}`;
    svg.append(shape('path', {d: path, class: look, 'stroke-width': weight}));
    const amounts = [edge, answer ?? []].flat().map(
        each => `${direction(centres[each.from], centres[each.to])} ${each.amount}`);
    const lines = [clipped(edge.through, 24), amounts.join(', ')];
    const half = 3 + 3.4 * Math.max(...lines.map(text => text.length));
    return shape(
        'g', {class: 'caption'}, shape('rect', {x: x - half, y: y - 14, width: 2 * half, height: 28}),
        ...lines.map((text, line) => shape('text', {x, y: y - 7 + 14 * line}, text)));
  });
  for (const {id, type, label, violated} of data.nodes) {
    const {x, y} = centres[id];
    const box = {x: x - BOX.width / 2, y: y - BOX.height / 2, width: BOX.width, height: BOX.height, rx: 6};
    const lines = type === 'process' ? [label] : [type, label];
    const texts = lines.map(
        (text, line) => shape('text', {x, y: y + 14 * line - 7 * (lines.length - 1)}, clipped(text, 22)));
    svg.append(shape(
        'g', {class: violated ? 'violated' : type}, shape('title', {}, label), shape('rect', box), ...texts));
  }
  svg.append(...captions);
  svg.setAttribute('viewBox', `0 0 ${width} ${height}`);
  svg.style.width = `clamp(${0.7 * width}px, 100%, ${width}px)`;
  byId('picture').hidden = false;
}
