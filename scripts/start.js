import { prepare } from './prepare.js'

prepare()
// npm runs scripts in the project's folder, but the user's paths are relative to where they typed the command.
process.chdir(process.env.INIT_CWD ?? '.')
if (process.argv.length === 2) process.argv.push('demo')
await import(new URL('../dist/cli/main.js', import.meta.url).href)
