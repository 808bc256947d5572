// Cost over time, with a dot at each solved placement.

import { blank, circle, number, roundDown, theme, time } from "./look.js";

const MARGIN = { left: 58, right: 16, top: 8, bottom: 24 };

export function drawChart(canvas, { costs, placements }, now, longest) {
  const pen = blank(canvas);
  if (!costs.length) return;
  const { line, muted, accent, card, font } = theme();
  const [left, right] = [MARGIN.left, canvas.clientWidth - MARGIN.right];
  const [top, bottom] = [MARGIN.top, canvas.clientHeight - MARGIN.bottom];
  const span = Math.min(Math.max(now - costs[0][0], 30), longest);
  const points = costs.slice(Math.max(0, costs.findLastIndex(([moment]) => moment < now - span)));
  const highest = Math.max(...points.map(([, cost]) => cost)) || 1;
  const step = roundDown(highest / 1.6);
  const steps = Math.ceil(highest / step);
  const x = (moment) => Math.max(left, right - ((now - moment) / span) * (right - left));
  const y = (cost) => bottom - (cost / (steps * step)) * (bottom - top);

  Object.assign(pen, { font: `11px ${font}`, textBaseline: "middle", textAlign: "right" });
  for (let index = 0; index <= steps; index++) {
    pen.fillStyle = line;
    pen.fillRect(left, Math.round(y(index * step)), right - left, 1);
    pen.fillStyle = muted;
    pen.fillText(number(index * step), left - 8, y(index * step));
  }
  pen.textAlign = "center";
  const tick = [5, 10, 30, 60, 300, 600, 1800, 3600, 14400].find((each) => (each / span) * (right - left) > 90) ?? 43200;
  for (let moment = Math.ceil((now - span) / tick) * tick; x(moment) < right - 14; moment += tick) {
    pen.fillText(time(moment), x(moment), bottom + 13);
  }

  pen.beginPath();
  points.forEach(([moment, cost], index) => {
    pen.lineTo(x(moment), y(cost));
    pen.lineTo(x(points[index + 1]?.[0] ?? now), y(cost));
  });
  Object.assign(pen, { strokeStyle: accent, fillStyle: accent, lineWidth: 1.8, lineJoin: "round" });
  pen.stroke();
  pen.lineTo(right, bottom);
  pen.lineTo(x(points[0][0]), bottom);
  pen.globalAlpha = 0.12;
  pen.fill();
  pen.globalAlpha = 1;

  pen.fillStyle = card;
  for (const placement of placements) {
    if (placement.cost_after === null || placement.time < now - span || placement.time > now) continue;
    pen.beginPath();
    circle(pen, x(placement.time), y(placement.cost_after), 3);
    pen.fill();
    pen.stroke();
  }
}
