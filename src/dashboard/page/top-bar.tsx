import { useEffect, useRef } from 'preact/hooks'
import type { Overview, Pulse } from '../model.js'
import { Icon } from './controls.js'
import { ago, count } from './format.js'
import { go } from './route.js'
import type { Theme } from './theme.js'

export type State = Pulse['status']['state'] | 'connecting' | 'disconnected' | 'paused'

const STATES: Record<State, [label: string, tone: string]> = {
  connecting: ['Connecting', 'quiet'],
  starting: ['Starting', 'quiet'],
  standby: ['Standby', 'quiet'],
  running: ['Running', 'good'],
  'catching-up': ['Catching up', 'warn'],
  stalled: ['Stalled', 'bad'],
  stopped: ['Stopped', 'bad'],
  disconnected: ['Disconnected', 'bad'],
  paused: ['Page paused', 'quiet'],
}

interface TopBarProps {
  overview?: Overview
  state: State
  theme: Theme
  onPause(): void
  onTheme(): void
}

export function TopBar({ overview, state, theme, onPause, onTheme }: TopBarProps) {
  const [label, tone] = STATES[state]
  const pauseLabel = state === 'paused' ? 'Resume updates' : 'Pause updates'
  const themeLabel = theme === 'dark' ? 'Use the light theme' : 'Use the dark theme'
  const isCurrent = state !== 'paused' && state !== 'disconnected'
  return (
    <header class="top-bar">
      <h1 class="brand">
        <img src="icon.svg" alt="" width="28" height="28" />
        <span class="product">Tidegraph</span>
        {overview?.job && <span class="job">{overview.job}</span>}
      </h1>
      <div class="state">
        <span class={`pill ${tone}`} role="status">
          {label}
        </span>
        {overview?.summary && (
          <span class="note">
            batch <span data-figure="Batch">{count(overview.summary.batch)}</span>
            {isCurrent && overview.lastBatchAt && ` · ${ago(overview.now - overview.lastBatchAt)}`}
          </span>
        )}
      </div>
      <Search />
      <div class="tools">
        <button type="button" class="plain" onClick={onPause} aria-label={pauseLabel} title={pauseLabel}>
          <Icon name={state === 'paused' ? 'play' : 'pause'} />
        </button>
        <button type="button" class="plain" onClick={onTheme} aria-label={themeLabel} title={themeLabel}>
          <Icon name={theme === 'dark' ? 'sun' : 'moon'} />
        </button>
      </div>
    </header>
  )
}

function Search() {
  const input = useRef<HTMLInputElement>(null)
  useEffect(() => {
    const focusOnSlash = (event: KeyboardEvent) => {
      if (event.key !== '/' || event.target instanceof HTMLInputElement) return
      event.preventDefault()
      input.current?.focus()
      input.current?.select()
    }
    addEventListener('keydown', focusOnSlash)
    return () => removeEventListener('keydown', focusOnSlash)
  }, [])
  const submit = (event: Event) => {
    event.preventDefault()
    if (input.current?.value) go({ vertex: input.current.value })
  }
  return (
    <search>
      <form onSubmit={submit}>
        <Icon name="search" />
        <input
          ref={input}
          type="search"
          aria-label="Find a vertex"
          aria-keyshortcuts="/"
          placeholder="Find a vertex by its id"
          autocapitalize="off"
          autocomplete="off"
          spellcheck={false}
        />
        <kbd>/</kbd>
      </form>
    </search>
  )
}
