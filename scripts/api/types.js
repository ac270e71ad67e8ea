import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor'
import { root } from '../prepare.js'

const IGNORED = { logLevel: ExtractorLogLevel.None }

/** The built package's declarations as API Extractor reports them. `tidegraph/sql` is the namespace `sql`. */
export function extractTypes() {
  // Inside the package, since declarations outside it would count as another's.
  const folder = mkdtempSync(join(root, 'dist', '.api-'))
  try {
    const entry = join(folder, 'entry.d.ts')
    writeFileSync(
      entry,
      `export * from '../index.js'\n${existsSync(join(root, 'dist/sql')) ? "export * as sql from '../sql/index.js'" : ''}\n`,
    )
    const { succeeded } = Extractor.invoke(configFor(entry, folder), {
      localBuild: true,
      messageCallback(message) {
        message.handled = message.logLevel !== ExtractorLogLevel.Error
      },
    })
    if (!succeeded) throw new Error('API Extractor could not read the declarations')
    return readFileSync(join(folder, 'types.api.md'), 'utf8').split(/^```.*$/m)[1]
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/**
 * @param {string} entry
 * @param {string} folder
 */
function configFor(entry, folder) {
  const compilerOptions = { module: 'nodenext', target: 'es2023', lib: ['es2023'], types: ['node'], strict: true }
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      apiReport: {
        enabled: true,
        reportFileName: 'types',
        reportFolder: folder,
        reportTempFolder: join(folder, 'draft'),
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } },
        extractorMessageReporting: { default: IGNORED },
        tsdocMessageReporting: { default: IGNORED },
      },
    },
  })
}
