import { useEffect, useState } from 'preact/hooks'
import type { Scope } from '../model.js'

/** The vertex or path that the page shows. It is kept in the URL, so that it can be shared. */
export interface Route {
  vertex?: string
  /** The other end of a path. */
  to?: string
  scope?: Scope
}

export function hrefOf(route: Route): string {
  return `#${new URLSearchParams(Object.entries(route).filter(([, value]) => value !== undefined))}`
}

export function go(route: Route): void {
  location.hash = hrefOf(route)
}

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash)
  useEffect(() => {
    const follow = () => setHash(location.hash)
    follow()
    addEventListener('hashchange', follow)
    return () => removeEventListener('hashchange', follow)
  }, [])
  const parameters = new URLSearchParams(hash.slice(1))
  return {
    vertex: parameters.get('vertex') ?? undefined,
    to: parameters.get('to') ?? undefined,
    scope: parameters.get('scope') === 'component' ? 'component' : undefined,
  }
}
