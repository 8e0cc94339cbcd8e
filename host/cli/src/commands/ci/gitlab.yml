deploy:
  image: rust:latest
  rules:
    - if: $CI_COMMIT_BRANCH == "main" && $CI_PIPELINE_SOURCE == "push"
  id_tokens:
    LPM_OIDC_TOKEN:
      aud: SERVER_ADDRESS
  variables:
    # For a policy that was made with --ci-key, also keep LPM_CI_KEY as a masked variable.
    LPM_SERVER: SERVER_ADDRESS
  script:
    - command -v lpm || cargo install --locked --git "$LPM_SOURCE" lpm
    - lpm run --oidc --env ENVIRONMENT -- ./deploy.sh
