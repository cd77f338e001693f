// The data that drawing.cc writes. Times are nanoseconds from the start of the trace, and a lane of -1 is
// none. The scripts of this folder are joined into one, this file first and main.js last.
'use strict';

/** @typedef {{time: number, seq: number, kind: string, text: string, ongoing?: boolean}} Mark */
/** @typedef {[start: number, end: number, events: number]} Burst */
/** @typedef {[from: number, sent: number, to: number, received: number]} Arrow */
/** @typedef {{lane: number, time: number, seq: number, kind: string}} Evidence */
/** @typedef {{id: number, type: string, label: string, violated: boolean}} GraphNode */
/**
 * @typedef {object} Lane
 * @property {string} name
 * @property {number} pid
 * @property {string} command
 * @property {number} parent
 * @property {number} start
 * @property {number} end
 * @property {string} exit Empty if the process outlived the trace.
 * @property {number} events
 * @property {boolean} hasGap
 * @property {Mark[]} marks
 * @property {Burst[]} bursts Empty if every event has a mark.
 */
/**
 * @typedef {object} Verdict
 * @property {string} outcome
 * @property {string} rule
 * @property {string} reason
 * @property {number} lane
 * @property {number} time
 * @property {Evidence[]} evidence
 */
/**
 * @typedef {object} RequestSpan
 * @property {number} number Names it in links.
 * @property {number} lane
 * @property {number} track Spans on one track of a lane do not overlap.
 * @property {number} time
 * @property {number} end
 * @property {string} outcome
 * @property {string} name
 * @property {string} status
 * @property {string} text
 */
/**
 * @typedef {object} GraphEdge
 * @property {number} from
 * @property {number} to
 * @property {string} through
 * @property {string} amount
 * @property {number} bytes
 * @property {boolean} ambiguous
 */
/**
 * @typedef {object} Drawing
 * @property {Lane[]} lanes
 * @property {RequestSpan[]} requests
 * @property {Arrow[]} arrows
 * @property {Verdict[]} verdicts
 * @property {GraphNode[]} nodes
 * @property {GraphEdge[]} edges
 */

/** @param {string} id */
function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no element ${id}`);
  return element;
}

/** @param {string} text @param {number} length */
function clipped(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join('')}…` : text;
}

/**
 * A time, with the digits that tell it from one `step` away.
 * @param {number} time
 * @param {number} step
 * @param {number} scale Decides the unit.
 */
function timeText(time, step, scale) {
  const power = Math.max(0, Math.min(3, Math.floor(Math.log10(Math.max(scale, 1)) / 3)));
  const digits = Math.max(0, 3 * power - Math.floor(Math.log10(Math.max(step, 1))));
  return `${(time / 1000 ** power).toFixed(digits)} ${['ns', 'µs', 'ms', 's'][power]}`;
}
