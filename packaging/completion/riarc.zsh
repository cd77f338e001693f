#compdef riarc riarcd

_riarc_units() {
  compadd -- ${${(f)"$(systemctl list-units --all --plain --no-legend --type=service,scope,slice 2>/dev/null)"}%% *}
}

_riarc_specs() {
  case $1 in
    @CASES@
    *) specs=() ;;
  esac
}

local curcontext=$curcontext state state_descr line
local -a specs known
local -A opt_args
_riarc_specs $service
if [[ $service == riarcd ]]; then
  _arguments $specs
  return
fi
_arguments -C $specs '1:command:->command' '*::argument:->argument' && return
case $state in
  command) _describe command known ;;
  argument)
    # `requests` takes a file, or else a command after the dashes.
    local dashes=${words[(i)--]}
    if [[ $words[1] == requests ]] && ((dashes < CURRENT)); then
      shift $dashes words
      ((CURRENT -= dashes))
      _normal
    else
      _riarc_specs $words[1] && _arguments -S $specs
    fi
    ;;
esac
