FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY --from=build /app/spark /app/spark
# The default checkpoint folder is made here.
WORKDIR /data
RUN chown node:node /data
VOLUME /data
USER node
# Only a job that is given --ui answers. Any other passes.
HEALTHCHECK --start-period=1m CMD ["node", "-e", "fetch('http://127.0.0.1:4040/healthz').then(({ ok }) => process.exit(ok ? 0 : 1), () => {})"]
# Node is the first process, so that `docker stop` reaches it and the batch in hand is committed.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["--help"]
