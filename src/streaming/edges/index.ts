export type { EdgeOptions } from './options.js'
