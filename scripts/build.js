import { build, buildIfNeeded } from './prepare.js'

if (process.argv.includes('--if-needed')) buildIfNeeded()
else build()
