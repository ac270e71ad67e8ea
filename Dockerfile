FROM node:20-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:20-slim
ENV NODE_ENV=production
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY --from=build /app/spark /app/spark
# The default checkpoint folder is made here.
WORKDIR /data
RUN chown node:node /data
USER node
# Node is the first process, so that `docker stop` reaches it and the batch in hand is committed.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["--help"]
