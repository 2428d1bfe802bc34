FROM node:22.21.1-bookworm-slim AS build
WORKDIR /opt/skylog
COPY . .
# The image runs one role against external servers, so it needs neither embedded one.
RUN npm ci --ignore-scripts && npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22.21.1-bookworm-slim
WORKDIR /opt/skylog
COPY --from=build /opt/skylog/package.json package.json
COPY --from=build /opt/skylog/node_modules node_modules
COPY --from=build /opt/skylog/migrations migrations
COPY --from=build /opt/skylog/dist dist
ENV MALLOC_ARENA_MAX=2 SKYLOG_LOG_FORMAT=json
USER node
ENTRYPOINT ["node", "dist/cli/main.js"]
CMD ["--help"]
