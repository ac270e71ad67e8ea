export type { Dashboard, DashboardOptions } from './options.js'
export { serveDashboard } from './serve-dashboard.js'
