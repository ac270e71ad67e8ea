/** Something computed from the graph and kept current. It adds its columns to the store's vertices. */
export interface LiveResult {
  /**
   * Catches up with `store.edits`; the graph already has its new shape. When the edits are `wholesale` it starts
   * again from the graph. It zeroes its columns for the vertices that are `gone`, since their rows will be reused.
   */
  update(): void
}
