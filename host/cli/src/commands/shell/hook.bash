_lpm_hook() {
  local _lpm_status=$?
  [[ -d $PWD ]] && eval "$(@LPM@ hook bash --step)"
  return "$_lpm_status"
}
if [[ ";${PROMPT_COMMAND[*]:-};" != *";_lpm_hook"[\;\ ]* ]]; then
  # Where this is an array, these read and set its first item.
  PROMPT_COMMAND="_lpm_hook${PROMPT_COMMAND:+;$PROMPT_COMMAND}"
fi
