// A password may hold an @, and a space or a slash, and a URL may have been typed with one slash. Past a space, the
// search for the @ ends at ": ", after which messages quote a server: Redis's errors say "on @user_script".
const SCHEME = /[a-z][a-z0-9+]{0,20}:\/\/|\b(?:redis|kafka)[a-z+]*:(?! )\/?/.source
const WORDS_AND_AT = /(?:(?!: )[^/\n])*@/.source
const CREDENTIALS = new RegExp(`(${SCHEME})(?:\\S*@(?:${WORDS_AND_AT})?|${WORDS_AND_AT})`, 'gi')

/** Hides the credentials and query of every URL in a text, so that it can be logged. */
export function withoutSecrets(text: string): string {
  return text.replace(CREDENTIALS, '$1***@').replace(/(:\/\/[^\s?]*)\?\S+/g, '$1?***')
}

/** Users' text for a terminal or a message: control and direction characters escaped, and at most `limit` long. */
export function printable(text: string, limit = 200): string {
  const shown = text.length > limit ? `${text.slice(0, limit)}…` : text
  return shown.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** What to call a value in a message: its class, or else its type. */
export function kindOf(value: unknown): string {
  if (value === null) return 'null'
  return (
    (typeof value === 'object' && (value.constructor?.name || Reflect.get(value, Symbol.toStringTag))) || typeof value
  )
}
