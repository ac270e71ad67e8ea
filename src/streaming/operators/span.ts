import type { BatchPlan } from '../../checkpoint/index.js'
import { badArgument, type Duration, formatDuration, toMilliseconds } from '../../core/util/index.js'
import type { Operator } from './operator.js'

export interface WindowOptions {
  /** How often the window is given out. By default at every tick, or as often as the window that it is made from. */
  slide?: Duration
  /** Its key in the checkpoint. With a name, the window survives any edit of the code. */
  name?: string
}

/** What a window was asked to be. */
export interface Span {
  call: string
  name: string | undefined
  /** In ticks. */
  length: number
  slide: number
  /** The milliseconds in a tick. */
  interval: number
}

export function spanOf(
  call: string,
  parent: Operator,
  interval: number,
  length: Duration,
  options: WindowOptions,
): Span {
  const step = slideOf(parent) || 1
  const { name, slide = step * interval } = options
  const ticksOf = (duration: Duration, what: string) => {
    const milliseconds = toMilliseconds(duration, `${call}: the ${what}`)
    const steps = Math.round(milliseconds / (step * interval))
    if (steps > 0 && Math.abs(steps * step * interval - milliseconds) < 1e-3) return steps * step
    const unit = `${step > 1 ? "the stream's slide" : 'the batch interval'}, ${formatDuration(step * interval)}`
    throw badArgument(`${call}: the ${what}, ${formatDuration(milliseconds)}, must be a multiple of ${unit}`)
  }
  return { call, name, length: ticksOf(length, 'length'), slide: ticksOf(slide, 'slide'), interval }
}

/** How many ticks lie between an operator's RDDs, or 0 if it has one in every batch. */
export function slideOf({ slide, parents }: Operator): number {
  if (slide !== undefined) return slide
  const slides = parents.map(slideOf)
  return slides.includes(0) ? 0 : slides.reduce(greatestCommonDivisor, 0)
}

/** Whether a stream with this slide has an RDD in the batch. */
export function isDue({ tick, closesTick }: BatchPlan, slide: number): boolean {
  return closesTick && tick % slide === 0
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b)
}
