import { SinkError } from '../core/errors.js'
import { printable } from '../core/text.js'

export function superseded(sink: string): SinkError {
  return new SinkError('SINK_TAKEN_OVER', `${sink} has been taken over by a later instance of this job`)
}

export function otherJob(sink: string, job: string, remedy: string): SinkError {
  return new SinkError('SINK_NOT_OURS', `${sink} holds the results of the job "${printable(job)}": ${remedy}`)
}
