import type { Command } from 'commander'
import { variableOf } from './configuration.js'

/** How to log in to Kafka, for every topic that a command reads or writes. */
export function addKafkaFlags(command: Command): Command {
  return command
    .optionsGroup('Logging in to Kafka:')
    .option('--kafka-ssl', "use TLS, with the system's certificates")
    .option('--kafka-ca <file>', 'use TLS, and trust this certificate')
    .option('--kafka-cert <file>', "this client's certificate")
    .option('--kafka-key <file>', "this client's key")
    .option('--kafka-sasl <mechanism>', 'plain, scram-sha-256 or scram-sha-512')
    .option('--kafka-username <name>', 'the SASL user')
    .option('--kafka-password <password>', 'better set as TIDEGRAPH_KAFKA_PASSWORD, which ps does not show')
    .optionsGroup('Options:')
    .hook('preAction', () => {
      // Kafka sources and sinks take their login from these variables.
      for (const option of command.options.filter((candidate) => candidate.name().startsWith('kafka-'))) {
        const value = command.getOptionValue(option.attributeName())
        if (value !== undefined) process.env[variableOf(option)] = String(value)
      }
    })
}
