import { useEffect, useMemo, useRef, useState } from 'preact/hooks'
import type { Drawing, Scope } from '../model.js'
import { useAnswer } from './api.js'
import { Empty, idText } from './controls.js'
import { count, counted, rankText } from './format.js'
import { layOut, type Placed, type Point } from './layout.js'
import { hrefOf, type Route } from './route.js'

const SCOPES: [Scope, string][] = [
  ['neighbours', 'Neighbours'],
  ['component', 'Component'],
]

interface SurroundingsProps {
  route: Route & { vertex: string }
  /** Of the vertex's component. */
  size: number
  paused: boolean
}

export function Surroundings({ route, size, paused }: SurroundingsProps) {
  const { vertex: id, scope = 'neighbours' } = route
  const { data: drawing, failure } = useAnswer<Drawing | null>('drawing', { id, scope }, { every: 5000, paused })
  return (
    <div class="surroundings">
      <header>
        <nav class="switch" aria-label="What to draw">
          {SCOPES.map(([other, label]) => (
            <a key={other} href={hrefOf({ ...route, scope: other })} aria-current={other === scope}>
              {label}
            </a>
          ))}
        </nav>
        {drawing && (
          <p class="note">
            {caption(drawing, scope, size)}
            {drawing.vertices[0].rank > 0 && ' Sized by rank.'}
          </p>
        )}
      </header>
      <div class="canvas">
        {drawing ? (
          <Picture key={scope} drawing={drawing} scope={route.scope} />
        ) : (
          <Empty>{failure ?? 'Drawing…'}</Empty>
        )}
      </div>
    </div>
  )
}

function caption({ vertices: { length }, capped }: Drawing, scope: Scope, size: number): string {
  if (scope === 'component') {
    return capped
      ? `Only the nearest ${length}${size > 0 ? ` of its ${count(size)}` : ''} vertices.`
      : `${counted(length, 'vertex', 'vertices')}.`
  }
  return capped ? `A hub: only ${length - 1} of its neighbours are drawn.` : `${counted(length - 1, 'neighbour')}.`
}

function Picture({ drawing, scope }: { drawing: Drawing; scope?: Scope }) {
  const svg = useRef<SVGSVGElement>(null)
  const memory = useRef(new Map<string, Point>())
  const [[width, height], setSize] = useState([0, 0])
  useEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => setSize([contentRect.width, contentRect.height]))
    observer.observe(svg.current as SVGSVGElement)
    return () => observer.disconnect()
  }, [])
  const nodes = useMemo(
    () => (width > 0 ? layOut(drawing, width, height, memory.current) : []),
    [drawing, width, height],
  )

  return (
    <svg ref={svg} aria-label="The vertices around it">
      <marker id="arrow" viewBox="0 0 6 6" refX="6" refY="3" markerWidth="6" markerHeight="6" orient="auto">
        <path d="M0 0 6 3 0 6Z" />
      </marker>
      {nodes.length > 0 &&
        drawing.edges.map(([src, dst]) => (
          <path
            key={`${src} ${dst}`}
            class={src === 0 || dst === 0 ? 'edge is-own' : 'edge'}
            d={arrow(nodes[src], nodes[dst])}
          />
        ))}
      {nodes.map(({ id, rank, x, y, radius }, index) => (
        <a key={id} href={hrefOf({ vertex: id, scope })} class={index === 0 ? 'node is-current' : 'node'}>
          <title>{rank > 0 ? `${idText(id)}, rank ${rankText(rank)}` : idText(id)}</title>
          <circle cx={x} cy={y} r={radius} />
        </a>
      ))}
      {nodes.map(
        ({ id, label, x, y, radius }, index) =>
          label && (
            <text key={`label ${id}`} x={x} y={y + radius + 12} class={index === 0 ? 'is-current' : undefined}>
              {label}
            </text>
          ),
      )}
    </svg>
  )
}

/** From rim to rim, or a loop over the vertex. */
function arrow(from: Placed, to: Placed): string {
  if (from === to) return `M${from.x - 3} ${from.y - from.radius}a7 7 0 1 1 6 0`
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1
  const at = (distance: number) =>
    `${from.x + ((to.x - from.x) * distance) / length} ${from.y + ((to.y - from.y) * distance) / length}`
  return `M${at(from.radius)}L${at(length - to.radius - 1)}`
}
