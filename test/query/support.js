import { askFor } from '#dist/query/ask.js'
import { LiveGraphAccess, PreparedQuery } from '#dist/query/index.js'

export const accessTo = (graph, ownFields = {}) => new LiveGraphAccess(graph.parts, ownFields)

/** Rows as arrays of the engine's own values, in which 1 and 1.0 differ. */
export const askValues = (graph, text, parameters) =>
  askFor(accessTo(graph), new PreparedQuery(text, parameters), {}, (values) => values)
