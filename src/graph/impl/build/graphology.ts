import { UsageError } from '../../../core/errors.js'
import type { JobOptions } from '../../../core/index.js'
import { kindOf } from '../../../core/text.js'
import { badArgument } from '../../../core/util/index.js'
import type { Graph } from '../../graph.js'
import { canonicalId, compareIds } from '../../ids.js'
import type { Properties } from '../../live/types.js'
import type { Edge, VertexId } from '../../types.js'
import { compareEdges } from '../operators/neighbors.js'

/** What graphology's `export()` gives and its `import()` takes. */
export interface GraphologyJSON {
  attributes?: Properties
  options?: { type?: 'directed' | 'undirected' | 'mixed'; multi?: boolean; allowSelfLoops?: boolean }
  nodes: { key: string; attributes?: Properties }[]
  edges: { key?: string; source: string; target: string; attributes?: Properties; undirected?: boolean }[]
}

export function readGraphology(json: GraphologyJSON): {
  vertices: [VertexId, Properties][]
  edges: Edge<Properties>[]
} {
  if (!Array.isArray(json?.nodes) || !Array.isArray(json.edges)) {
    throw badArgument('fromGraphology needs { nodes, edges }, as export() gives them')
  }
  const vertices = json.nodes.map((node, i): [VertexId, Properties] => [
    idAt(node?.key, `nodes[${i}].key`),
    { ...node.attributes },
  ])
  const edges = json.edges.flatMap((edge, i) => {
    const src = idAt(edge?.source, `edges[${i}].source`)
    const dst = idAt(edge.target, `edges[${i}].target`)
    const attr = { ...edge.attributes }
    const goesBothWays = (edge.undirected ?? json.options?.type === 'undirected') && src !== dst
    return [{ src, dst, attr }, ...(goesBothWays ? [{ src: dst, dst: src, attr }] : [])]
  })
  return { vertices, edges }
}

function idAt(id: unknown, place: string): VertexId {
  try {
    return canonicalId(id)
  } catch (cause) {
    throw new UsageError('BAD_VERTEX_ID', `fromGraphology: ${place} is no vertex id, but ${String(id)}`, { cause })
  }
}

export async function toGraphology<V, E>(graph: Graph<V, E>, options?: JobOptions): Promise<Required<GraphologyJSON>> {
  const vertices = (await graph.vertices.collect(options)).sort((a, b) => compareIds(a[0], b[0]))
  const edges = (await graph.edges.collect(options)).sort(compareEdges)
  return {
    attributes: {},
    options: { type: 'directed', multi: true, allowSelfLoops: true },
    nodes: vertices.map(([id, attr]) => ({ key: String(id), attributes: attributesOf(attr) })),
    edges: edges.map(({ src, dst, attr }) => ({
      source: String(src),
      target: String(dst),
      attributes: attributesOf(attr),
    })),
  }
}

/** Copied, because graphology changes them in place. */
function attributesOf(attr: unknown): Properties {
  if (attr === undefined) return {}
  return kindOf(attr) === 'Object' ? { ...attr } : { value: typeof attr === 'bigint' ? String(attr) : attr }
}
