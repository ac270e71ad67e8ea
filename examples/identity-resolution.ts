// One profile a person, from records that each know a few of their ids: npx tsx examples/identity-resolution.ts [MASTER]
import { type IdentityRecord, type IdentityRemoval, StreamingContext } from 'tidegraph'

const batches: (IdentityRecord | IdentityRemoval)[][] = [
  [
    { key: 'visit-1', ids: ['cookie:7', 'unknown'], tags: { cycling: 2 } },
    { key: 'order-1', ids: ['mail:ada', 'phone:555'], tags: { cycling: 1, tea: 3 } },
    { key: 'visit-2', ids: ['cookie:9', 'unknown'], tags: { chess: 1 } },
  ],
  // A login shows that the visitor and the customer are one person.
  [{ key: 'login-1', ids: ['cookie:7', 'mail:ada'] }],
  // It was a shared computer after all.
  [{ op: 'remove', key: 'login-1' }],
]

const ssc = new StreamingContext({ master: process.argv[2], batchInterval: '50ms', untilIdle: true })

ssc
  .queueStream(batches)
  .resolveIdentities({ ignoreIds: ['unknown'] })
  .foreachRDD(async (profiles) => {
    for (const profile of await profiles.collect()) {
      const facts = profile.removed ? 'gone' : `${profile.ids.join(' ')} ${JSON.stringify(profile.tags)}`
      console.log(`person ${profile.person}: ${facts}`)
    }
  })

await ssc.start()
await ssc.awaitTermination()
