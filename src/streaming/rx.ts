// The whole of rxjs is over 200 files, and would be a quarter of the time to start.
export { Observable } from 'rxjs/internal/Observable'
export { timer } from 'rxjs/internal/observable/timer'
export { filter } from 'rxjs/internal/operators/filter'
export { map } from 'rxjs/internal/operators/map'
export { Subject } from 'rxjs/internal/Subject'
