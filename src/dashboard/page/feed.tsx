import { Fragment } from 'preact'
import { partsOf } from '../../sinks/events.js'
import type { FeedItem } from '../model.js'
import { Card, Empty, VertexLink } from './controls.js'
import { clockTime, count, counted } from './format.js'

const vertices = (size: number) => counted(size, 'vertex', 'vertices')

export function Feed({ items, off }: { items: FeedItem[]; off?: string }) {
  return (
    <Card title="Merges and splits" note="the largest of each batch, newest first" kind="feed" off={off}>
      {items.length === 0 && <Empty>No components have merged or split yet.</Empty>}
      <ol class="rows">
        {items.map(({ batch, time, event }) => (
          <li key={`${batch} ${event.type} ${event.component.id}`}>
            <time class="note" title={`Batch ${batch}`}>
              {clockTime(time)}
            </time>
            <span class={`tag ${event.type}`}>{event.type}</span>
            <Story event={event} />
          </li>
        ))}
      </ol>
    </Card>
  )
}

/** Describes an event as other parts joining or leaving the largest one. */
function Story({ event }: Pick<FeedItem, 'event'>) {
  const [largest, ...others] = partsOf(event).toSorted((a, b) => b.size - a.size)
  const isMerge = event.type === 'merge'
  return (
    <p class="story">
      {others.map(({ id, label, size }, index) => (
        <Fragment key={id}>
          {index > 0 && (event.omitted ? ', ' : ' and ')}
          <VertexLink id={label} scope="component" /> ({index === 0 ? vertices(size) : count(size)})
        </Fragment>
      ))}
      {event.omitted && ` and ${count(event.omitted)} more`}
      {isMerge ? ' joined ' : ' broke away from '}
      <VertexLink id={largest.label} scope="component" /> (now&nbsp;{count((isMerge ? event.component : largest).size)})
    </p>
  )
}
