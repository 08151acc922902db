# A marker for your pipeline, and a public checker. docs/service.md explains them.
x-service: &service
  build: .
  restart: unless-stopped
  stop_grace_period: 40s
  volumes: ["register:/data"]

x-settings: &settings
  MELB_KEY: /run/secrets/key
  MELB_REGISTER: /data/register
  MELB_SERVE_TOKENS: /run/secrets/tokens
  MELB_SERVE_PROVIDER: ${PROVIDER}
  MELB_SERVE_DESK: "false"
  MELB_SERVE_ACCESS_LOG: "-"

services:
  marker:
    <<: *service
    ports: ["127.0.0.1:8001:8000"]
    secrets: [key, tokens, certificate, signing-key]
    environment:
      <<: *settings
      MELB_SERVE_SIGN: /run/secrets/certificate
      MELB_SERVE_SIGNING_KEY: /run/secrets/signing-key
      MELB_SERVE_SYSTEM: ${SYSTEM}
  checker:
    <<: *service
    ports: ["127.0.0.1:8000:8000"]
    secrets: [key, tokens]
    environment:
      <<: *settings
      MELB_SERVE_PUBLIC: "true"

volumes:
  register:

secrets:
  key: {file: secrets/melb.key}
  tokens: {file: secrets/tokens}
  certificate: {file: secrets/certificate.pem}
  signing-key: {file: secrets/signing.key}
