/** What a job is doing now. */
export interface JobStatus {
  state: 'starting' | 'standby' | 'running' | 'catching-up' | 'stalled' | 'stopped'
  /** Milliseconds between ticks. */
  batchInterval: number
  /** Records waiting in the sources that can tell. */
  lag?: number
  /** How much of finite sources has been read, from 0 to 1. */
  progress?: number
  /** When the checkpoint last took a batch, in epoch milliseconds. */
  checkpointedAt?: number
}
