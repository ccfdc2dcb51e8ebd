FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/keyvend/keyvend/cli.release=$VERSION" -o /out/keyvend . \
    && mkdir -m 700 /out/data && mkdir -m 1777 /out/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/keyvend /keyvend
COPY --from=build --chown=65532:65532 /out/data /data
COPY --from=build --chown=65532:65532 /out/tmp /tmp
USER 65532:65532
ENV KEYVEND_ADDR=0.0.0.0:8787 KEYVEND_DATA_DIR=/data
VOLUME /data
EXPOSE 8787
ENTRYPOINT ["/keyvend"]
CMD ["serve"]
