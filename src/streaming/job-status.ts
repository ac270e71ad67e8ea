/** What a job is doing now. */
export interface JobStatus {
  state: 'starting' | 'standby' | 'running' | 'catching-up' | 'stalled' | 'stopped'
  /** Why a stalled job's records are not getting through. */
  cause?: string
  /** Milliseconds between ticks. */
  batchInterval: number
  /** Records waiting in the sources that can tell. In a stalled job, those of its unfinished batch too. */
  lag?: number
  /** How much of finite sources has been read, from 0 to 1. */
  progress?: number
  /** When the checkpoint last took a batch, in epoch milliseconds. */
  checkpointedAt?: number
}
