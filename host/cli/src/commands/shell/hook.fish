function _lpm_hook --on-event fish_prompt --on-variable PWD
    test -d "$PWD"; and @LPM@ hook fish --step | source
end
