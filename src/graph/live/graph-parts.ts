import type { LiveComponents } from './components/live-components.js'
import type { GraphStore } from './graph-store.js'
import type { ChangeFeed } from './output/change-feed.js'
import type { LiveRanks } from './ranks/live-ranks.js'
import type { LiveValues } from './values/live-values.js'

/** The graph and what is kept current on it: all that a checkpoint saves and a view reads. */
export interface GraphParts {
  store: GraphStore
  /** Each is absent when it is turned off. */
  components: LiveComponents | undefined
  ranks: LiveRanks | undefined
  values: LiveValues
  feed: ChangeFeed
}
