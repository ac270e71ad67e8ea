import { createContext } from 'preact'
import { useEffect, useState } from 'preact/hooks'

export type Theme = 'light' | 'dark'

/** Canvases do not follow the style sheet, so charts redraw when this changes. */
export const ThemeContext = createContext<Theme>('light')

const STORED = 'tidegraph-theme'
const systemIsDark = matchMedia('(prefers-color-scheme: dark)')

/** The system's theme, until the viewer picks the other. */
export function useTheme(): [theme: Theme, toggle: () => void] {
  const [isDark, setIsDark] = useState(systemIsDark.matches)
  const [choice, setChoice] = useState(() => withStorage((storage) => storage.getItem(STORED)))
  useEffect(() => {
    const follow = () => setIsDark(systemIsDark.matches)
    systemIsDark.addEventListener('change', follow)
    return () => systemIsDark.removeEventListener('change', follow)
  }, [])

  const system = isDark ? 'dark' : 'light'
  const theme = choice === 'dark' || choice === 'light' ? choice : system
  document.documentElement.style.colorScheme = theme
  const toggle = () => {
    const other = theme === 'dark' ? 'light' : 'dark'
    setChoice(other === system ? null : other)
    withStorage((storage) => (other === system ? storage.removeItem(STORED) : storage.setItem(STORED, other)))
  }
  return [theme, toggle]
}

/** The present value of a colour of the style sheet, as `rgb(…)`. */
export function colourOf(name: string, opacity = 1): string {
  const probe = document.body.appendChild(document.createElement('span'))
  probe.style.color = `var(--${name})`
  const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g) ?? []
  probe.remove()
  return `rgb(${red} ${green} ${blue} / ${opacity})`
}

/** A browser that blocks cookies throws on any access to `localStorage`. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage)
  } catch {
    return undefined
  }
}
