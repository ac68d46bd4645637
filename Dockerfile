# This image has the C compiler, make and Perl that librdkafka, OpenSSL and Kerberos are built with.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --features aws-msk-iam,kerberos \
    && install --strip target/release/xsift /usr/local/bin/xsift

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /usr/local/bin/xsift /usr/local/bin/
LABEL org.opencontainers.image.title="xsift" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
USER 65532:65532
EXPOSE 9464
ENV XSIFT_HTTP__LISTEN=0.0.0.0:9464
# With a keytab in KRB5_CLIENT_KTNAME, Kerberos then needs neither kinit nor a writable file.
ENV KRB5CCNAME=MEMORY:xsift
# MSK lets a connection log in again only as the same session, and the default name has the time in it.
ENV AWS_ROLE_SESSION_NAME=xsift
ENTRYPOINT ["xsift"]
CMD ["run"]
