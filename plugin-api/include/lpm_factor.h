/* The C ABI of a native auth factor for lpm, version 1. It is frozen: a change is a new symbol.
 *
 * Neither side ever frees the other's memory. What the host passes stays valid until the plugin's
 * function returns, and the host copies what the plugin passes before its callback returns.
 * Callbacks must be made on the calling thread. Text is UTF-8 with no final zero. */
#ifndef LPM_FACTOR_H
#define LPM_FACTOR_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
  const uint8_t *data;
  size_t length;
} lpm_bytes;

typedef struct {
  lpm_bytes name;
  lpm_bytes value;
} lpm_setting;

/* What a function returns. On a failure, emit LPM_MESSAGE first. */
enum { LPM_OK, LPM_FAILED, LPM_INVALID_SETTING, LPM_UNAUTHORIZED, LPM_NOT_FOUND, LPM_UNAVAILABLE, LPM_UNANSWERED };
/* What a function emits. */
enum { LPM_MESSAGE, LPM_DESCRIPTOR, LPM_SECRET, LPM_STATE };
/* The flags of a prompt. */
enum { LPM_HIDDEN = 1, LPM_REPEAT = 2 };
/* The levels of a log message. */
enum { LPM_DEBUG, LPM_INFO, LPM_WARNING };

typedef struct {
  void *context; /* the first argument of each callback */
  const lpm_setting *settings;
  size_t setting_count;
  void (*emit)(void *context, uint32_t what, lpm_bytes bytes);
  /* Unless it returns LPM_OK, the answer is the reason. */
  uint32_t (*prompt)(void *context, lpm_bytes question, uint32_t flags, lpm_bytes *answer);
  uint32_t (*random)(void *context, uint32_t length, lpm_bytes *bytes);
  void (*log)(void *context, uint32_t level, lpm_bytes message);
} lpm_host;

typedef struct {
  /* Emits LPM_DESCRIPTOR as JSON, such as
   * {"summary": "…", "settings": [{"name": "pin", "help": "…", "kind": "secret"}]} */
  uint32_t (*describe)(const lpm_host *host);
  /* Emits LPM_SECRET, at least 16 bytes that cannot be guessed, and LPM_STATE, which is stored in clear. */
  uint32_t (*enroll)(const lpm_host *host);
  /* Emits the same LPM_SECRET again. */
  uint32_t (*unlock)(const lpm_host *host, lpm_bytes state);
} lpm_factor;

/* The one symbol that the library exports. The table must never be freed. */
const lpm_factor *lpm_factor_v1(void);

#endif
