import { forceCollide, forceLink, forceManyBody, forceSimulation, forceX, forceY } from 'd3-force'
import type { Drawing } from '../model.js'
import { idText } from './controls.js'

export interface Point {
  x: number
  y: number
}

export interface Placed extends Point {
  id: string
  rank: number
  radius: number
  /** Absent where it would cover another. */
  label?: string
}

const LABEL = { height: 14, characterWidth: 6.7, longest: 20, most: 24 }

/**
 * Places a drawing's vertices in a frame. `memory` holds where they settled last time, so that a picture that is
 * refreshed stays recognisable; it is brought up to date.
 */
export function layOut(drawing: Drawing, width: number, height: number, memory: Map<string, Point>): Placed[] {
  const highest = Math.max(...drawing.vertices.map(({ rank }) => rank))
  const largest = Math.min(17, Math.sqrt((width * height) / drawing.vertices.length) / 3.2)
  const starts = onCircle(drawing)
  const nodes = drawing.vertices.map(({ id, rank }, index) => {
    const radius = Math.max(3.5, largest * Math.sqrt(rank / Math.max(highest, 6)))
    return { id, rank, radius, ...(memory.get(id) ?? starts[index]) }
  })
  const links = drawing.edges.filter(([src, dst]) => src !== dst).map(([source, target]) => ({ source, target }))
  const known = nodes.filter(({ id }) => memory.has(id)).length
  // Unequal pulls give the picture the frame's shape.
  const aspect = Math.sqrt(width / height)
  forceSimulation(nodes)
    .alpha(known === nodes.length ? 0.02 : known > nodes.length / 2 ? 0.3 : 1)
    .force('links', forceLink(links).distance(50))
    .force('apart', forceManyBody().strength(-220))
    .force(
      'solid',
      forceCollide<Placed>(({ radius }) => radius + 6),
    )
    .force('x', forceX().strength(0.06 / aspect))
    .force('y', forceY().strength(0.06 * aspect))
    .stop()
    .tick(240)

  memory.clear()
  for (const { id, x, y } of nodes) memory.set(id, { x, y })
  const longest = Math.min(LABEL.longest, Math.max(...nodes.map(({ id }) => id.length)))
  stretch(nodes, 'x', width, Math.max(24, 6 + (longest * LABEL.characterWidth) / 2))
  stretch(nodes, 'y', height, 38)
  addLabels(nodes)
  return nodes
}

/** In depth-first order, from which rings and trees settle without crossings. */
function onCircle({ vertices, edges }: Drawing): Point[] {
  const points: Point[] = []
  const radius = 8 * vertices.length
  let placed = 0
  const visit = (index: number) => {
    if (points[index]) return
    const angle = (2 * Math.PI * placed++) / vertices.length
    points[index] = { x: -radius * Math.cos(angle), y: -radius * Math.sin(angle) }
    for (const [src, dst] of edges) if (src === index || dst === index) visit(src + dst - index)
  }
  for (const index of vertices.keys()) visit(index)
  return points
}

function stretch(nodes: Placed[], axis: 'x' | 'y', length: number, margin: number): void {
  const places = nodes.map((node) => node[axis])
  const [least, most] = [Math.min(...places), Math.max(...places)]
  const scale = Math.min(2, (length - 2 * margin) / (most - least))
  for (const node of nodes) node[axis] = length / 2 + (node[axis] - (least + most) / 2) * scale
}

/** Labels the first vertex, then the highest ranks, wherever there is room below them. */
function addLabels([centre, ...others]: Placed[]): void {
  const taken = [centre, ...others].map(({ x, y, radius }) => ({ x, y, across: radius, down: radius }))
  let labels = 0
  for (const node of [centre, ...others.toSorted((a, b) => b.rank - a.rank)]) {
    const label = idText(node.id, LABEL.longest)
    const [across, down] = [(label.length * LABEL.characterWidth) / 2, LABEL.height / 2]
    const box = { x: node.x, y: node.y + node.radius + down + 1, across, down }
    const covers = (other: typeof box) =>
      Math.abs(other.x - box.x) < other.across + across && Math.abs(other.y - box.y) < other.down + down
    if (node !== centre && (labels >= LABEL.most || taken.some(covers))) continue
    node.label = label
    labels++
    taken.push(box)
  }
}
