# Build from the project's root: docker build -f images/broker/Dockerfile -t geminga/broker:0.1.0 .
ARG BASE=node:lts-slim

FROM ${BASE} AS dependencies
WORKDIR /opt/geminga
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --prefer-offline --no-audit --no-fund

FROM ${BASE} AS build
WORKDIR /opt/geminga
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --prefer-offline --no-audit --no-fund
COPY tsconfig.json esbuild.config.js ./
COPY broker broker
COPY operator operator
# Only the JavaScript is wanted here: `npm run build` checks the types, and takes several times as long.
RUN npx tsc --noCheck --declaration false && npx tsc --noCheck -p broker/console/page \
    && node dist/broker/functions/hosts/copy-sources.js && node esbuild.config.js \
    && chmod 755 dist/broker/cli/main.js

FROM ${BASE}
LABEL org.opencontainers.image.title="Geminga broker, bookie and proxy" \
      org.opencontainers.image.licenses="Apache-2.0"
ENV NODE_ENV=production
WORKDIR /opt/geminga
RUN ln -s /opt/geminga/dist/broker/cli/main.js /usr/local/bin/geminga \
    && install -d -o 10000 -g 10000 /data
COPY --from=dependencies /opt/geminga/node_modules node_modules
COPY package.json LICENSE ./
COPY --from=build /opt/geminga/dist/broker dist/broker
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10000:10000
EXPOSE 6650 8080 3181 8000
ENTRYPOINT ["geminga"]
CMD ["standalone", "--data-dir", "/data", "--set", "bindAddress=0.0.0.0"]
