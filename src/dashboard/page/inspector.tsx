import { useEffect, useRef } from 'preact/hooks'
import { printable } from '../../core/text.js'
import type { VertexDetail } from '../model.js'
import { useAnswer } from './api.js'
import { Empty, Figure, Icon, idText, VertexLink } from './controls.js'
import { Surroundings } from './drawing.js'
import { count, counted, rankText } from './format.js'
import { PathFinder } from './path.js'
import { go, type Route } from './route.js'

const PROPERTIES_SHOWN = 50

interface InspectorProps {
  route: Route & { vertex: string }
  /** Whether the server knows the edges. */
  hasEdges: boolean
  paused: boolean
}

/** All about one vertex. */
export function Inspector({ route, hasEdges, paused }: InspectorProps) {
  const { vertex: id } = route
  const { data: detail, failure } = useAnswer<VertexDetail | null>('vertex', { id }, { every: 2000, paused })
  const heading = useRef<HTMLHeadingElement>(null)
  useEffect(() => {
    heading.current?.focus({ preventScroll: true })
    scrollTo(0, 0)
    const closeOnEscape = ({ key, target }: KeyboardEvent) => {
      if (key === 'Escape' && !(target instanceof HTMLInputElement)) go({})
    }
    addEventListener('keydown', closeOnEscape)
    return () => removeEventListener('keydown', closeOnEscape)
  }, [id])

  return (
    <section class="card inspector" aria-label="Vertex">
      <header>
        <h2 ref={heading} tabIndex={-1}>
          <span class="note">Vertex</span> <bdi>{idText(id)}</bdi>
        </h2>
        <button type="button" class="plain" aria-label="Close the vertex" title="Close (Esc)" onClick={() => go({})}>
          <Icon name="close" />
        </button>
      </header>
      {detail === undefined && <Empty>{failure ?? 'Looking it up…'}</Empty>}
      {detail === null && <Empty>The graph has no such vertex just now. Ids must match exactly.</Empty>}
      {detail && (
        <div class="columns">
          <div class="facts">
            <Facts detail={detail} />
            {hasEdges && <PathFinder route={route} />}
          </div>
          {hasEdges ? <Surroundings route={route} size={detail.size} paused={paused} /> : <Members detail={detail} />}
        </div>
      )}
    </section>
  )
}

function Facts({ detail: { rank, size, component, label, props, values } }: { detail: VertexDetail }) {
  return (
    <>
      <div class="pair">
        {rank > 0 && (
          <Figure name="Rank" value={rankText(rank)}>
            the mean is 1
          </Figure>
        )}
        {component > 0 && (
          <Figure name="Component" value={counted(size, 'vertex', 'vertices')}>
            no. {component}, labelled <VertexLink id={label} scope="component" />
          </Figure>
        )}
      </div>
      {values && <Fields title="Results" fields={values} />}
      <Fields title="Properties" fields={props ?? {}} />
    </>
  )
}

function Fields({ title, fields }: { title: string; fields: Record<string, unknown> }) {
  const entries = Object.entries(fields)
  return (
    <div>
      <h3>{title}</h3>
      {entries.length === 0 && <p class="note">None.</p>}
      <dl class="fields">
        {entries.slice(0, PROPERTIES_SHOWN).map(([name, value]) => (
          <div key={name}>
            <dt>{printable(name)}</dt>
            <dd>{printable(typeof value === 'string' ? value : JSON.stringify(value), 1000)}</dd>
          </div>
        ))}
      </dl>
      {entries.length > PROPERTIES_SHOWN && <p class="note">and {count(entries.length - PROPERTIES_SHOWN)} more</p>}
    </div>
  )
}

function Members({ detail: { id, size, members = [] } }: { detail: VertexDetail }) {
  return (
    <div class="members">
      <h3>In its component</h3>
      <ul class="chips">
        {members.map((member) => (
          <li key={member} class={member === id ? 'chip is-current' : 'chip'}>
            <VertexLink id={member} />
          </li>
        ))}
      </ul>
      <p class="note">
        {size === 1 && 'It is alone. '}
        {size > 1000 && 'Redis lists the vertices of components of up to 1,000. '}
        {members.length > 0 && members.length < size && `${members.length} of ${count(size)}. `}
        Drawings and paths need the edges, which only the job has: run it with <code>--ui</code>.
      </p>
    </div>
  )
}
