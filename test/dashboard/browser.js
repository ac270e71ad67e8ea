import { chromium } from 'playwright-core'
import { findCommand, requireCommand } from '../../scripts/services/system.js'

/** Chromium, kept from the network. `CHROMIUM` names one that is not on the path. */
export function launchBrowser() {
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? findCommand('google-chrome') ?? requireCommand('chromium', 'chromium'),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  })
}
