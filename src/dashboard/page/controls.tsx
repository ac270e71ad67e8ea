import type { ComponentChildren } from 'preact'
import { printable } from '../../core/text.js'
import type { Scope } from '../model.js'
import { hrefOf } from './route.js'

interface Children {
  children?: ComponentChildren
}

/** Control characters are spelt out, so that one id cannot pass for another. */
export const idText = (id: string, limit = 200): string => (id === '' ? '""' : printable(id, limit))

export function VertexLink({ id, scope }: { id: string; scope?: Scope }) {
  return (
    <a class="id" href={hrefOf({ vertex: id, scope })} title={idText(id)}>
      <bdi>{idText(id)}</bdi>
    </a>
  )
}

interface CardProps extends Children {
  title: string
  note?: string
  kind?: string
  /** Why the card has nothing to show. It stands in place of the note and the content. */
  off?: string
}

export function Card({ title, note, kind = '', off, children }: CardProps) {
  return (
    <section class={`card ${kind}`} aria-label={title}>
      <header>
        <h3>{title}</h3>
        {note && !off && <p class="note">{note}</p>}
      </header>
      {off ? <Empty>{off}</Empty> : children}
    </section>
  )
}

export function Figure({ name, value, tone, children }: { name: string; value: string; tone?: string } & Children) {
  return (
    <dl class="figure">
      <dt>{name}</dt>
      <dd class={`value ${tone ?? ''}`} data-figure={name}>
        {value}
      </dd>
      <dd class="note">{children}</dd>
    </dl>
  )
}

export function Empty({ children }: Children) {
  return <p class="empty">{children}</p>
}

/** A bar beside a number. It repeats the number, so it is hidden from screen readers. */
export function Bar({ share }: { share: number }) {
  return (
    <span class="bar" aria-hidden="true">
      {share > 0 && <span style={{ width: `${Math.min(100, 100 * share)}%` }} />}
    </span>
  )
}

const ICONS = {
  search: 'M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14Zm5 12 4.5 4.5',
  pause: 'M9 5v14M15 5v14',
  play: 'M8 5v14l11-7Z',
  moon: 'M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5Z',
  sun: 'M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8ZM12 2v2M12 20v2M2 12h2M20 12h2M5 5l1.4 1.4M17.6 17.6 19 19M5 19l1.4-1.4M17.6 6.4 19 5',
  close: 'M6 6l12 12M18 6 6 18',
}

export function Icon({ name }: { name: keyof typeof ICONS }) {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  )
}
