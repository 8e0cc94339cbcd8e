name: deploy
on:
  push:
    branches: [main]
jobs:
  deploy:
    runs-on: ubuntu-latest
    permissions:
      contents: read
      id-token: write
    env:
      LPM_SERVER: SERVER_ADDRESS
    steps:
      - uses: actions/checkout@v4
      - run: command -v lpm || cargo install --locked --git "$LPM_SOURCE" lpm
        env:
          LPM_SOURCE: ${{ vars.LPM_SOURCE }}
      - run: lpm run --oidc --env ENVIRONMENT -- ./deploy.sh
        env:
          # Only for a policy that was made with --ci-key.
          LPM_CI_KEY: ${{ secrets.LPM_CI_KEY }}
