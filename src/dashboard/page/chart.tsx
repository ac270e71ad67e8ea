import { useContext, useEffect, useRef, useState } from 'preact/hooks'
import uPlot from 'uplot'
import { clockTime } from './format.js'
import { colourOf, ThemeContext } from './theme.js'

export interface ChartProps {
  /** For screen readers. */
  label: string
  time: number[]
  /** Stacked, first at the bottom. */
  layers: { colour: string; values: number[] }[]
  tick(value: number): string
  /** The text for the point under the pointer. */
  readout(index: number): string
  /** A level to mark, once the figures come near it. */
  limit?: { value: number; label: string }
}

const FONT = '11px -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10_800, 43_200, 86_400].map((s) => s * 1000)

/** Figures over time, from zero. */
export function Chart(props: ChartProps) {
  const { label, time, layers, readout } = props
  const frame = useRef<HTMLDivElement>(null)
  const plot = useRef<uPlot | undefined>(undefined)
  const latest = useRef(props)
  const [pointed, setPointed] = useState<number | undefined>(undefined)
  const theme = useContext(ThemeContext)
  latest.current = props

  useEffect(() => {
    const element = frame.current as HTMLDivElement
    const size = () => ({ width: element.clientWidth, height: element.clientHeight })
    const { time, layers } = latest.current
    const made = new uPlot(
      { ...size(), ...optionsFor(() => latest.current, setPointed) },
      stacked(time, layers),
      element,
    )
    const observer = new ResizeObserver(() => made.setSize(size()))
    observer.observe(element)
    plot.current = made
    return () => {
      observer.disconnect()
      made.destroy()
    }
  }, [theme])
  useEffect(() => plot.current?.setData(stacked(time, layers)), [time])

  return (
    <div class={`chart ${time.length < 2 ? 'is-waiting' : ''}`}>
      <div class="plot" ref={frame} role="img" aria-label={label} />
      {time.length < 2 && <p class="empty">A line needs two batches.</p>}
      {pointed !== undefined && pointed < time.length && (
        <p class="readout">
          <time>{clockTime(time[pointed])}</time> {readout(pointed)}
        </p>
      )}
    </div>
  )
}

/** Topmost first, since each is filled down to zero and the lower ones are painted over it. */
function stacked(time: number[], layers: ChartProps['layers']): uPlot.AlignedData {
  const sums: number[][] = []
  for (const { values } of layers) sums.unshift(values.map((value, index) => value + (sums[0]?.[index] ?? 0)))
  return [time, ...sums]
}

function optionsFor(props: () => ChartProps, point: (index?: number) => void): Omit<uPlot.Options, 'width' | 'height'> {
  const { layers } = props()
  const axis = { font: FONT, stroke: colourOf('faint'), ticks: { show: false } }
  const limitColours = { ink: colourOf('bad'), halo: colourOf('surface') }
  const series = layers.toReversed().map(({ colour }): uPlot.Series => {
    const paint =
      layers.length > 1 ? { width: 0, fill: colourOf(colour) } : { width: 1.5, fill: colourOf(colour, 0.12) }
    return { stroke: colourOf(colour), points: { show: false }, ...paint }
  })
  const top = (highest: number) => {
    const { value = Number.POSITIVE_INFINITY } = props().limit ?? {}
    return 1.15 * (highest > value / 4 ? Math.max(highest, value) : highest) || 1
  }
  return {
    padding: [6, 4, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { show: false } },
    scales: { x: { time: false }, y: { range: (_, __, highest) => [0, top(highest)] } },
    series: [{}, ...series],
    axes: [
      { ...axis, size: 22, gap: 6, space: 90, incrs: TIME_STEPS, grid: { show: false }, values: timeLabels },
      {
        ...axis,
        size: 48,
        space: 30,
        incrs: [-1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power)),
        grid: { stroke: colourOf('line'), width: 1 },
        values: (_, ticks) => ticks.map((value) => (value === 0 ? '0' : props().tick(value))),
      },
    ],
    hooks: {
      setCursor: [({ cursor }) => point(cursor.idx ?? undefined)],
      draw: [(plot) => drawLimit(plot, props().limit, limitColours)],
    },
  }
}

/** A label that would be cut off by the right edge is left out. */
function timeLabels(plot: uPlot, ticks: number[]): string[] {
  const right = plot.bbox.width / devicePixelRatio
  return ticks.map((time) => (plot.valToPos(time, 'x') > right - 22 ? '' : clockTime(time)))
}

function drawLimit(plot: uPlot, limit: ChartProps['limit'], { ink, halo }: Record<'ink' | 'halo', string>): void {
  if (!limit || limit.value > (plot.scales.y.max ?? 0)) return
  const { ctx, bbox } = plot
  const y = plot.valToPos(limit.value, 'y', true)
  ctx.save()
  Object.assign(ctx, { strokeStyle: ink, fillStyle: ink, lineWidth: devicePixelRatio, textAlign: 'right' })
  ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio])
  ctx.stroke(new Path2D(`M${bbox.left} ${y}h${bbox.width}`))
  ctx.setLineDash([])
  Object.assign(ctx, { strokeStyle: halo, lineWidth: 4 * devicePixelRatio, lineJoin: 'round' })
  const label = [limit.label, bbox.left + bbox.width, y - 8 * devicePixelRatio] as const
  ctx.strokeText(...label)
  ctx.fillText(...label)
  ctx.restore()
}
