"use strict";
// Draws axes, curves and bands on canvases. Points come as one flat array of pairs, in order along the axis.

const LEFT = 72, RIGHT = 12, MUTED = "#5b6573", GRID = "#e8ebef", FRAME = "#b9c1cc", FAILURE = "#c62828";

function decode(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  return Float64Array.from({ length: bytes.byteLength / 8 }, (_, i) => bytes.getFloat64(8 * i, true));
}

// The number of the first point that lies beyond x.
function beyond(points, x) {
  let [low, high] = [0, points.length / 2];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (points[2 * middle] <= x) low = middle + 1; else high = middle;
  }
  return low;
}

function valueAt(points, x) {
  const i = 2 * beyond(points, x) - 2;
  if (points[i] === x) return points[i + 1];
  return points[i + 1] + (points[i + 3] - points[i + 1]) * ((x - points[i]) / (points[i + 2] - points[i]));
}

function shown(value, digits = 6) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size === 0 || (size >= 1e-4 && size < 1e9) ? String(rounded) : rounded.toExponential();
}

// Makes some room around a range, also around one that has no length.
function padded(low, high, margin) {
  if (!(low <= high)) return [0, 1];
  [low, high] = [Math.max(low, -1e307), Math.min(high, 1e307)];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const room = size < 1e-290 ? 1 : high - low <= 1e-12 * size ? 0.1 * size : margin * (high - low);
  return [low - room, high + room];
}

// About so many round values with their labels, and the factor that the labels leave out.
function ticks([low, high], count) {
  const rough = (high - low) / count;
  let decade = Math.floor(Math.log10(rough));
  const step = ([1, 2, 5].find((multiple) => rough <= 1.3 * multiple * 10 ** decade) ?? (decade++, 1)) * 10 ** decade;
  const size = Math.floor(Math.log10(Math.max(Math.abs(low), Math.abs(high))));
  const power = size >= -2 && size < 5 ? 0 : 3 * Math.floor(size / 3);
  const digits = Math.min(Math.max(power - decade, 0), 20), first = Math.ceil(low / step - 1e-9);
  const values = Array.from({ length: 40 }, (_, k) => (first + k) * step).filter((value) => value <= high + 1e-9 * step);
  return {
    marks: values.map((value) => [value, (value / 10 ** power).toFixed(digits).replace("-", "−")]),
    factor: power === 0 ? "" : "×10" + [...String(power)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join(""),
  };
}

// Clears a canvas, and gives what draws on it within these ranges.
function sheet(canvas, across, up, { top = 1, bottom = 1 } = {}) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio || 1];
  [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  const pen = canvas.getContext("2d"), [right, floor] = [width - RIGHT, height - bottom];
  pen.scale(ratio, ratio);
  pen.font = "12px " + getComputedStyle(canvas).fontFamily;
  pen.lineJoin = "round";
  return {
    pen, top, floor, right, across,
    x: (value) => LEFT + (right - LEFT) * ((value - across[0]) / (across[1] - across[0])),
    y: (value) => floor - (floor - top) * ((value - up[0]) / (up[1] - up[0])),
    stroke(path, color, width, dashes = []) {
      [pen.strokeStyle, pen.lineWidth] = [color, width];
      pen.setLineDash(dashes);
      pen.stroke(path);
    },
    rule(x0, y0, x1, y1, color, width = 1, dashes = []) {
      const [a, b, c, d] = [x0, y0, x1, y1].map((place) => Math.floor(place) + 0.5);
      this.stroke(new Path2D(`M${a} ${b}L${c} ${d}`), color, width, dashes);
    },
    write(text, x, y, align, color = MUTED) {
      [pen.fillStyle, pen.textAlign] = [color, align];
      pen.fillText(text, x, y);
    },
    // Draws the grid and the frame, and keeps all that follows inside it.
    frame(columns, rows) {
      for (const [value] of columns.marks) this.rule(this.x(value), top, this.x(value), floor, GRID);
      for (const [value, label] of rows.marks) {
        this.rule(LEFT, this.y(value), right, this.y(value), GRID);
        this.write(label, LEFT - 7, Math.min(Math.max(this.y(value) + 4, 10), height - 1), "right");
      }
      this.stroke(new Path2D(`M${LEFT + 0.5} ${top - 0.5}H${Math.floor(right) + 0.5}V${floor + 0.5}H${LEFT + 0.5}z`), FRAME, 1);
      pen.clip(new Path2D(`M${LEFT} 0H${right + 2}V${floor + 1}H${LEFT}z`));
    },
  };
}

function dot(path, x, y, radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
}

// The points within a range, between one at each of its edges.
function visible(points, [from, to]) {
  const inner = points.subarray(2 * beyond(points, from - 1e-15 * Math.abs(from) - 1e-300), 2 * beyond(points, to));
  const all = new Float64Array(inner.length + 4);
  all.set([from, inner[0] === from ? NaN : valueAt(points, from)]);
  all.set(inner, 2);
  all.set([to, inner[inner.length - 2] === to ? NaN : valueAt(points, to)], inner.length + 2);
  return all;
}

function drawCurve(on, { color, line, dots }, points) {
  const [path, jumps, marks] = [new Path2D(), new Path2D(), new Path2D()];
  const isDense = line && points.length > 8 * (on.right - LEFT);
  let count = 0;
  for (let i = 0; i < points.length; i += 2) {
    const [x, y, before] = [on.x(points[i]), on.y(points[i + 1]), points[i - 1]];
    if (!Number.isFinite(y)) continue;
    if (dots && i > 0 && i < points.length - 2) dot(marks, x, y, line ? 2.5 : 1.5);
    if (!Number.isFinite(before)) {
      path.moveTo(x, y);
    } else if (isDense) {
      // Of all points in one column of pixels, the extremes and the last say all.
      let [low, high] = [points[i + 1], points[i + 1]];
      while (Math.floor(on.x(points[i + 2])) === Math.floor(x) && Number.isFinite(points[i + 3])) {
        i += 2;
        [low, high] = [Math.min(low, points[i + 1]), Math.max(high, points[i + 1])];
      }
      for (const value of [y, on.y(low), on.y(high), on.y(points[i + 1])]) path.lineTo(Math.floor(x) + 0.5, value);
    } else if (points[i] === points[i - 2]) {
      jumps.moveTo(x, on.y(before));
      jumps.lineTo(x, y);
      path.moveTo(x, y);
      count++;
    } else {
      path.lineTo(x, y);
    }
  }
  if (line) on.stroke(path, color, isDense ? 1 : 1.5);
  if (line) on.stroke(jumps, color, 1, count < 300 ? [3, 2] : []);
  on.pen.fillStyle = color;
  on.pen.fill(marks);
}

// A column of pixels in which the state changes often shows the share of each state.
function drawBand(on, { states, colors, changes }, end) {
  const [from, to] = on.across, columns = Math.max(Math.ceil(on.right - LEFT), 1), width = (to - from) / columns;
  const first = Math.max(beyond(changes, from) - 1, 0), last = beyond(changes, to), height = on.floor - on.top;
  const isDense = last - first > columns / 3, stride = isDense ? 2 : 1;
  const shares = Array.from({ length: isDense ? columns : 0 }, () => new Map());
  for (let i = first; i < last; i++) {
    const [start, state, stop] = [Math.max(changes[2 * i], from), changes[2 * i + 1], Math.min(changes[2 * i + 2] ?? end, to)];
    if (isDense) {
      for (let k = Math.floor((start - from) / width); k < columns && from + k * width < stop; k++) {
        const time = Math.min(stop, from + (k + 1) * width) - Math.max(start, from + k * width), share = shares[k - (k % stride)];
        share.set(state, (share.get(state) ?? 0) + time);
      }
      continue;
    }
    const [left, right] = [on.x(start), on.x(stop)];
    on.pen.fillStyle = colors[state];
    on.pen.fillRect(left, on.top, Math.max(right - left, 1), height);
    if (on.pen.measureText(states[state]).width + 8 < right - left) on.write(states[state], (left + right) / 2, on.floor - 5, "center", "#1c2430");
  }
  shares.forEach((share, k) => {
    const total = [...share.values()].reduce((a, b) => a + b, 0);
    let y = on.top;
    for (const [state, time] of [...share].sort((a, b) => a[0] - b[0])) {
      on.pen.fillStyle = colors[state];
      on.pen.fillRect(LEFT + k, y, stride, (height * time) / total);
      y += (height * time) / total;
    }
  });
}
