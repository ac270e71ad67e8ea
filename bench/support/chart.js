import { figure } from './report.js'

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [720, 190, 90, 44, 30]

/**
 * A dot for each time on a logarithmic axis, as SVG. The first row is ours.
 * @param {string} title
 * @param {[name: string, ms: number][]} rows
 */
export function timesChart(title, rows) {
  const powers = rows.map(([, ms]) => Math.log10(ms))
  const [least, most] = [Math.floor(Math.min(...powers)), Math.ceil(Math.max(...powers))]
  const x = (/** @type {number} */ power) =>
    Math.round(LEFT + ((power - least) / (most - least)) * (WIDTH - LEFT - RIGHT))
  const bottom = TOP + rows.length * ROW
  const parts = [
    `<rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="16" y="24" font-weight="600">${title}</text>`,
  ]
  for (let power = least; power <= most; power++) {
    parts.push(`<path d="M${x(power)} ${TOP}V${bottom}" stroke="#dde3e7"/>`)
    parts.push(
      `<text x="${x(power)}" y="${bottom + 18}" text-anchor="middle" fill="#566">${figure(10 ** power)} ms</text>`,
    )
  }
  for (const [index, [name, ms]] of rows.entries()) {
    const y = TOP + (index + 0.5) * ROW
    parts.push(`<text x="16" y="${y + 5}">${name}</text>`)
    parts.push(`<circle cx="${x(powers[index])}" cy="${y}" r="6" fill="${index === 0 ? '#0b7285' : '#8795a1'}"/>`)
    parts.push(`<text x="${x(powers[index]) + 12}" y="${y + 5}">${figure(ms)}</text>`)
  }
  const size = `width="${WIDTH}" height="${bottom + 32}" font-family="sans-serif" font-size="14"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size}>\n<title>${title}</title>\n${parts.join('\n')}\n</svg>\n`
}
