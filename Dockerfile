# This image has the C compiler, make and Perl that librdkafka and OpenSSL are built with.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked \
    && install --strip target/release/xsift /usr/local/bin/xsift

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /usr/local/bin/xsift /usr/local/bin/
LABEL org.opencontainers.image.title="xsift" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
USER 65532:65532
EXPOSE 9464
ENV XSIFT_HTTP__LISTEN=0.0.0.0:9464
ENTRYPOINT ["xsift"]
CMD ["run"]
