import { useState } from 'preact/hooks'
import type { Path } from '../model.js'
import { useAnswer } from './api.js'
import { VertexLink } from './controls.js'
import { count, counted, rankText } from './format.js'
import { go, type Route } from './route.js'

const WHY_NOT: Record<(Path & { found: false })['why'], string> = {
  'unknown-from': 'This vertex has left the graph.',
  'unknown-to': 'The graph has no such vertex.',
  apart: 'They are in different components, so no path connects them.',
  'too-far': 'They are connected, but finding the path would hold up the job.',
}

export function PathFinder({ route }: { route: Route & { vertex: string } }) {
  const [asked, setAsked] = useState(0)
  const submit = (event: Event) => {
    event.preventDefault()
    go({ ...route, to: String(new FormData(event.currentTarget as HTMLFormElement).get('to')) || undefined })
    setAsked(asked + 1)
  }
  return (
    <div>
      <h3>
        <label for="path-to">Path to another vertex</label>
      </h3>
      <form class="field" onSubmit={submit}>
        <input
          id="path-to"
          name="to"
          defaultValue={route.to}
          placeholder="Its id"
          autocapitalize="off"
          autocomplete="off"
          spellcheck={false}
        />
        <button type="submit">Find path</button>
      </form>
      <div aria-live="polite">{route.to !== undefined && <Chain key={asked} from={route.vertex} to={route.to} />}</div>
    </div>
  )
}

function Chain({ from, to }: { from: string; to: string }) {
  const { data: path, failure } = useAnswer<Path>('path', { from, to }, {})
  if (!path) return <p class="note outcome">{failure ?? 'Searching…'}</p>
  if (!path.found) return <p class="note outcome">{WHY_NOT[path.why]}</p>
  const { vertices, hops, omitted, batch } = path
  const highest = Math.max(...vertices.map(({ rank }) => rank))
  return (
    <>
      <p class="note outcome">
        {counted(hops, 'hop')}, along edges in either direction, as of batch {count(batch)}
      </p>
      <ol class="path" aria-label="Path">
        {vertices.flatMap(({ id, rank }, index) => [
          omitted > 0 && index === vertices.length / 2 && <li class="note gap">{count(omitted)} more</li>,
          <li key={id}>
            <i style={{ '--size': `${8 + 10 * Math.sqrt(rank / (highest || 1))}px` }} />
            <VertexLink id={id} />
            {rank > 0 && <span class="note">{rankText(rank)}</span>}
          </li>,
        ])}
      </ol>
    </>
  )
}
