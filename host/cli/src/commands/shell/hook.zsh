_lpm_hook() {
  [[ -d $PWD ]] && eval "$(@LPM@ hook zsh --step)"
  return 0
}
autoload -Uz add-zsh-hook
add-zsh-hook precmd _lpm_hook
add-zsh-hook chpwd _lpm_hook
