/* Shows that the header matches the host. Its secret is a setting and a salt, which guards nothing. */
#include <stdio.h>
#include <string.h>

#include "lpm_factor.h"

static lpm_bytes text(const char *string) { return (lpm_bytes){(const uint8_t *)string, strlen(string)}; }

/* Leaves a trace, so that a test can tell whether any of this ran. */
__attribute__((constructor)) static void loaded(void) { fclose(fopen("loaded", "w")); }

static uint32_t describe(const lpm_host *host) {
  host->emit(host->context, LPM_DESCRIPTOR,
             text("{\"summary\": \"In C\", \"settings\": [{\"name\": \"word\", \"help\": \"A word\", \"kind\": \"text\"}]}"));
  return LPM_OK;
}

static uint32_t unlock(const lpm_host *host, lpm_bytes salt) {
  uint8_t secret[32];
  if (host->setting_count != 1 || host->settings[0].value.length < 16 || salt.length != 16) {
    host->emit(host->context, LPM_MESSAGE, text("give --word"));
    return LPM_INVALID_SETTING;
  }
  memcpy(secret, salt.data, 16);
  memcpy(secret + 16, host->settings[0].value.data, 16);
  host->log(host->context, LPM_DEBUG, text("unlocking"));
  host->emit(host->context, LPM_SECRET, (lpm_bytes){secret, sizeof secret});
  return LPM_OK;
}

static uint32_t enroll(const lpm_host *host) {
  lpm_bytes salt;
  if (host->random(host->context, 16, &salt) != LPM_OK) return LPM_FAILED;
  host->emit(host->context, LPM_STATE, salt);
  return unlock(host, salt);
}

const lpm_factor *lpm_factor_v1(void) {
  static const lpm_factor table = {describe, enroll, unlock};
  return &table;
}
