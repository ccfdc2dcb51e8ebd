# A Shroud node for Google Confidential Space; see docs/guides/shroud-nodes.md.
# Build it from the repository's root.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/keyvend/keyvend/cli.release=$VERSION" -o /out/keyvend .

FROM scratch
# For the server. For Bankr the node trusts only the authorities that are built in.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/keyvend /keyvend
USER 65532:65532
ENV KEYVEND_ADDR=0.0.0.0:8789
# The launcher opens the VM's firewall for this port alone.
EXPOSE 8789/tcp
# Allowing HTTPS_PROXY or SSL_CERT_FILE here would let the VM's operator collect keys.
LABEL "tee.launch_policy.allow_env_override"="KEYVEND_URL,KEYVEND_NODE_ID,KEYVEND_NODE_TLS,KEYVEND_TRUSTED_PROXIES"
LABEL "tee.launch_policy.allow_cmd_override"="false"
# The log says why the server refused the node.
LABEL "tee.launch_policy.log_redirect"="always"
ENTRYPOINT ["/keyvend", "shroud"]
