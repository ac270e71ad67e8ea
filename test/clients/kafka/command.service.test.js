import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { jsonLines, tidegraph } from '../../support/command.js'
import { temporaryFolder } from '../../support/files.js'
import { consumeSettled, freshTopic, produce, sharedBroker, uniqueName, withAdmin } from '../../support/kafka.js'
import { foldRecords } from '../../support/sink-tables.js'

const run = (cwd, ...args) => tidegraph(['run', ...args, '--until-idle', '--json'], { cwd })

test('sends a file, keeps its graph in another topic, and goes on from there in the next run', async () => {
  const [broker, cwd] = [await sharedBroker(), temporaryFolder()]
  const [input, output, group] = [uniqueName(), uniqueName(), uniqueName('group')]
  const url = `kafka://${broker}/${input}`
  writeFileSync(join(cwd, 'edges.txt'), '1 2\n2 3\n4 5\n- 2 3\n')
  expect((await tidegraph(['send', 'edges.txt', url, '--partitions', '3'], { cwd })).code).toBe(0)

  const job = [url, '--sink', `kafka://${broker}/${output}?partitions=1`, '--group-id', group]
  expect(jsonLines((await run(cwd, ...job)).stdout)).toMatchObject([{ batch: 1, records: 4, components: 2 }])
  await produce({ broker, name: input }, ['2 4'])
  const status = await tidegraph(['status', '--brokers', broker, '--json'], { cwd })
  expect(JSON.parse(status.stdout)).toMatchObject({ state: 'stopped', lag: 0, kafkaLag: 1 })
  expect(jsonLines((await run(cwd, ...job)).stdout)).toMatchObject([{ batch: 2, records: 1, components: 1 }])

  const { components } = foldRecords(
    (await consumeSettled({ broker, name: output })).map(({ value }) => JSON.parse(value)),
  )
  expect([...components.values()]).toEqual([{ label: '1', size: 4 }])
  const [{ partitions }] = await withAdmin(broker, (admin) => admin.fetchOffsets({ groupId: group, topics: [input] }))
  expect(partitions.reduce((sum, { offset }) => sum + Number(offset), 0)).toBe(5)
})

test('a wrong topic, sink or port ends the command with one line', async () => {
  const topic = await freshTopic()
  const silent = createServer((socket) => socket.on('error', () => {}).resume())
  await once(silent.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => silent.close())
  const cases = [
    [[`${topic.url}-typo`], 'Kafka has no topic'],
    [[topic.url, '--sink', `${topic.url}-typo`], 'To create it, give a number of partitions'],
    [[`kafka://127.0.0.1:${silent.address().port}/edges`, '--kafka-ssl'], 'no answer within 5 s'],
  ]
  const results = await Promise.all(cases.map(([args]) => run(temporaryFolder(), ...args)))
  expect(results.map(({ code, stderr }) => [code, stderr.trimEnd().split('\n')])).toEqual(
    cases.map(([, cause]) => [1, [expect.stringContaining(cause)]]),
  )
}, 50_000) // Under the minute for which a forgotten timer of kafkajs would keep the process alive.
