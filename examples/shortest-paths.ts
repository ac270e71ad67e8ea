import { Context, Graph, type VertexId } from 'tidegraph'

// The quickest way from one station to every other, as a Pregel vertex program.
// npx tsx examples/shortest-paths.ts [STATION] [MASTER]

const [start = 'Harbour', master = 'local'] = process.argv.slice(2)

interface Route {
  minutes: number
  stops: VertexId[]
}

const sc = new Context({ master })
const lines = sc.parallelize([
  { src: 'Harbour', dst: 'Market', attr: 4 },
  { src: 'Harbour', dst: 'Museum', attr: 11 },
  { src: 'Market', dst: 'Museum', attr: 3 },
  { src: 'Market', dst: 'Stadium', attr: 12 },
  { src: 'Museum', dst: 'Stadium', attr: 6 },
  { src: 'Stadium', dst: 'Airport', attr: 15 },
  { src: 'Depot', dst: 'Harbour', attr: 2 },
])

const unreached: Route = { minutes: Infinity, stops: [] }
const quicker = (a: Route, b: Route) => (b.minutes < a.minutes ? b : a)

const routes = await Graph.fromEdges(lines)
  .mapVertices((id) => (id === start ? { minutes: 0, stops: [id] } : unreached))
  .pregel<Route>(
    unreached,
    (_, known, offered) => quicker(known, offered),
    (edge) => {
      const minutes = edge.srcAttr.minutes + edge.attr
      if (minutes < edge.dstAttr.minutes) edge.sendToDst({ minutes, stops: [...edge.srcAttr.stops, edge.dst] })
    },
    quicker,
    // Only a station that has just been reached sooner has anything new to offer.
    { activeDirection: 'out' },
  )

for (const [station, { minutes, stops }] of await routes.vertices.sortByKey().collect()) {
  console.log(`${station}: ${stops.length > 0 ? `${minutes} min, ${stops.join(' > ')}` : 'no route'}`)
}
await sc.stop()
