import type { Component } from '../../graph/live/types.js'
import { partsOf } from '../../sinks/events.js'
import type { FeedItem } from '../model.js'
import { clockTime, count } from './format.js'
import { Card, Empty, VertexLink } from './parts.js'

export function Feed({ items }: { items: FeedItem[] }) {
  return (
    <Card title="Merges and splits" note="the weightiest of each batch, newest first" kind="feed">
      {items.length === 0 && <Empty>No components have merged or split yet.</Empty>}
      <ol class="rows">
        {items.map(({ batch, time, event }) => {
          const parts = partsOf(event).toSorted((a, b) => b.size - a.size)
          const whole = <Named component={event.component} />
          const pieces = [
            ...parts.flatMap((part, index) => [
              index > 0 && <Sign key={-part.id}>+</Sign>,
              <Named key={part.id} component={part} />,
            ]),
            event.omitted && <span class="note">+ {count(event.omitted)} more</span>,
          ]
          return (
            <li key={`${batch} ${event.type} ${event.component.id}`}>
              <time class="note" title={`Batch ${batch}`}>
                {clockTime(time)}
              </time>
              <span class={`tag ${event.type}`}>{event.type}</span>
              <span class="story">
                {event.type === 'merge' ? pieces : whole}
                <Sign>→</Sign>
                {event.type === 'merge' ? whole : pieces}
              </span>
            </li>
          )
        })}
      </ol>
    </Card>
  )
}

function Named({ component: { label, size } }: { component: Component }) {
  return (
    <span class="component">
      <VertexLink id={label} scope="component" />
      <span class="size" title="Vertices">
        {count(size)}
      </span>
    </span>
  )
}

function Sign({ children }: { children: string }) {
  return <span class="note">{children}</span>
}
