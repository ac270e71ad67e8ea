// Preloaded into a job: the disk under the working folder is full while its files have DISK_BYTES or more.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'

const sizeOf = (file) => fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0
const used = () => fs.readdirSync('.', { recursive: true }).reduce((sum, file) => sum + sizeOf(file), 0)
const { writeFile } = fs.promises

fs.promises.writeFile = async (...args) => {
  if (used() < Number(process.env.DISK_BYTES)) return writeFile(...args)
  throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC', syscall: 'write' })
}
syncBuiltinESMExports()
