# Completion of riarc and riarcd for bash.
_riarc() {
  local word=$2 previous=$3 command=${1##*/} words='' i
  local -A values=()
  for ((i = 1; i < COMP_CWORD; i++)); do
    if [[ ${COMP_WORDS[i]} == -- ]]; then
      ((i + 1 < COMP_CWORD)) || mapfile -t COMPREPLY < <(compgen -c -- "$word")
      return
    fi
    [[ $command == riarc && ${COMP_WORDS[i]} != -* && ${COMP_WORDS[i - 1]} != --socket ]] && command=${COMP_WORDS[i]}
  done
  case $command in
    @CASES@
  esac
  # With no reply, bash completes file names.
  case ${values[${previous:-.}]:-} in
    '') [[ $word == -* || $command == riarc ]] || return 0 ;;
    file) return ;;
    dir) words=$(compgen -d -S / -- "$word") && compopt -o nospace ;;
    user) words=$(compgen -u) ;;
    unit) words=$(systemctl list-units --all --plain --no-legend --type=service,scope,slice 2>/dev/null | cut -d ' ' -f 1) ;;
    -) words='' && compopt +o default ;;
    *) words=${values[$previous]//|/ } ;;
  esac
  # Not compgen -W, which would expand what the names of folders hold.
  local -a candidates
  read -r -d '' -a candidates <<<"$words"
  for i in "${candidates[@]}"; do
    [[ $i != "$word"* ]] || COMPREPLY+=("$i")
  done
}
complete -o default -F _riarc riarc riarcd
