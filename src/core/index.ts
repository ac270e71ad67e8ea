export {
  CheckpointError,
  LimitError,
  SinkError,
  SourceError,
  TidegraphError,
  UnavailableError,
  UsageError,
} from './errors.js'
