import { useEffect, useState } from 'preact/hooks'

const PATIENCE_MS = 12_000
const RETRY_MS = 1000

export interface Answer<T> {
  /** The last answer, even if later requests failed. `undefined` until the first. */
  data?: T
  /** Why the last request failed. */
  failure?: string
}

export interface Polling {
  /** Milliseconds between requests. Without it, one answer is enough. */
  every?: number
  paused?: boolean
}

/** Asks the server, and keeps asking while the page can be seen. A new URL clears the old answer. */
export function useAnswer<T>(route: string, query: Record<string, string>, { every, paused }: Polling): Answer<T> {
  const url = `api/page/${route}?${new URLSearchParams(query)}`
  const [answer, setAnswer] = useState<Answer<T> & { url?: string }>({})
  const isAnswered = answer.url === url && answer.data !== undefined
  const rests = isAnswered && !answer.failure && (paused || every === undefined)

  useEffect(() => {
    if (rests) return
    let timer: number | undefined
    let isWanted = true
    const ask = async (evenIfHidden = false) => {
      const next = evenIfHidden || !document.hidden ? await request<T>(url) : undefined
      if (!isWanted) return
      if (next) setAnswer((last) => ({ url, data: last.url === url ? last.data : undefined, ...next }))
      timer = window.setTimeout(ask, next && !next.failure ? (every ?? RETRY_MS) : RETRY_MS)
    }
    ask(true)
    return () => {
      isWanted = false
      clearTimeout(timer)
    }
  }, [url, every, rests])

  return answer.url === url ? answer : {}
}

async function request<T>(url: string): Promise<Answer<T>> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) })
    if (response.status === 401)
      return { failure: 'The token is no longer accepted. Reload the page to give it again.' }
    const body = await response.json()
    return response.ok ? { data: body } : { failure: String(body.error) }
  } catch {
    return { failure: 'The server does not answer.' }
  }
}
