import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { root } from '../../scripts/prepare.js'

function build() {
  const { status } = spawnSync(process.execPath, [join(root, 'scripts/build.js'), '--if-needed'], { stdio: 'inherit' })
  if (status !== 0) throw new Error('The build failed')
}

/** Tests run the built package, so it is brought up to date before every run, also in watch mode. */
export default function setup(project) {
  build()
  project.onTestsRerun(build)
}
