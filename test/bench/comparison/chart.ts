import { figure } from '../report.ts';
import type { Standing } from './standings.ts';

const panels = [
  { measure: 'rate', title: "Rate over Pulsar's (more is better)", left: 110 },
  { measure: 'cpu', title: "CPU for each over Pulsar's (less is better)", left: 470 },
];
const [barsWidth, rowHeight, top] = [280, 26, 44];

const text = (x: number, y: number, content: string, extra = '') =>
  `<text x="${Math.round(x)}" y="${y}"${extra}>${content}</text>`;

/** An SVG with a bar for each workload's two ratios, and a line where Pulsar stands. */
export function chart(all: Standing[]) {
  const compared = all.filter(({ ratio, target }) => ratio !== undefined && target !== undefined);
  const workloads = compared.filter(({ measure }) => measure === 'cpu').map(({ workload }) => workload);
  const yOf = (workload: string) => top + workloads.indexOf(workload) * rowHeight;
  const bottom = top + workloads.length * rowHeight;
  const shapes = panels.flatMap(({ measure, title, left }) => {
    const rows = compared.filter((one) => one.measure === measure);
    const unit = barsWidth / Math.max(1, ...rows.map(({ ratio }) => ratio!));
    return [
      text(left, 24, title, ' font-weight="bold"'),
      `<path d="M${Math.round(left + unit)} ${top - 6}V${bottom}" stroke="#999" stroke-dasharray="3"/>`,
      text(left + unit, bottom + 16, 'Pulsar', ' text-anchor="middle"'),
      ...rows.flatMap(({ workload, ratio }) => [
        `<rect x="${left}" y="${yOf(workload)}" width="${Math.round(ratio! * unit)}" height="18" fill="#3b6fb6"/>`,
        text(left + ratio! * unit + 6, yOf(workload) + 14, figure(ratio!)),
      ]),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="810" height="${bottom + 28}" font-family="sans-serif" font-size="13">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...workloads.map((name) => text(100, yOf(name) + 14, name, ' text-anchor="end"')),
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
