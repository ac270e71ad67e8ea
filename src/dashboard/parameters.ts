import type { FastifyRequest } from 'fastify'
import { UsageError } from '../core/errors.js'

const HIGHEST_LIMIT = 1000

export function limitOf(request: FastifyRequest, fallback: number): number {
  const limit = parameter(request, 'limit', String(fallback))
  if (/^[1-9]\d*$/.test(limit) && Number(limit) <= HIGHEST_LIMIT) return Number(limit)
  throw badRequest(`limit is a whole number from 1 to ${HIGHEST_LIMIT}.`)
}

export function parameter(request: FastifyRequest, name: string, fallback?: string): string {
  const value = (request.query as Record<string, unknown>)[name] ?? fallback
  if (typeof value === 'string') return value
  throw badRequest(`${name} must be given once.`)
}

export function badRequest(rule: string): UsageError {
  return new UsageError('BAD_REQUEST', rule)
}
