import { build, buildIfNeeded, watch } from './prepare.js'

if (process.argv.includes('--watch')) watch()
else if (process.argv.includes('--if-needed')) buildIfNeeded()
else build()
