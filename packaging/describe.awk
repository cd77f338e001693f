# Reads the --help of `program` or of its `command`, and writes it in the `format` man, bash or zsh.
# The format `commands` is the names of its commands.

function roff(text) {
  gsub(/\\/, "\\e", text)
  gsub(/-/, "\\-", text)
  gsub(/'/, "\\(aq", text)
  gsub(/`/, "\\(ga", text)
  return "\\&" text
}

# For single quotes around a spec of zsh's _arguments.
function zsh(text) {
  gsub(/\[|\]|:|\\/, "\\\\&", text)
  gsub(/'/, "'\\''", text)
  return text
}

# What completes an option's value: "" if it takes none, "file", "dir", "unit", "user", "a|b" or "-".
function value_kind(i) {
  if (value[i] == "" || value[i] ~ /\|/) return value[i]
  if (name[i] == "--unit") return "unit"
  if (name[i] == "--user") return "user"
  if (value[i] == "DIR" || name[i] == "--cgroup") return "dir"
  return value[i] ~ /FILE|PATH|TRACE/ ? "file" : "-"
}

function man(    i, title, last) {
  title = program (command == "" ? "" : "-" command)
  printf ".TH %s %d %s \"%s\"\n.nh\n.ad l\n", toupper(title), program == "riarcd" ? 8 : 1, date, version
  sub(/\.$/, "", purpose)
  printf ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n", title, substr(roff(tolower(substr(purpose, 1, 1)) substr(purpose, 2)), 3)
  for (i = 1; i <= usages; i++) print roff(usage[i]) "\n.br"
  for (i = 1; i <= items; i++) {
    if (heading[i] != last) print ".SH " toupper(last = heading[i])
    label = name[i]
    gsub(/,/, ", ", label)
    printf ".TP\n\\fB%s\\fR%s\n%s\n", roff(label), value[i] == "" ? "" : " \\fI" roff(value[i]) "\\fR", roff(help[i])
    if (kind[i] == "command") printf ".RB ( riarc\\-%s (1))\n", name[i]
  }
  print ".SH EXAMPLES"
  for (i = 1; i <= notes; i++) {
    if (note[i] !~ /^ /) print note[i] == "" ? ".PP" : roff(note[i])
    else print ".IP \"\" 2\n" roff(example(note[i]))
  }
}

# What follows a wide gap explains the command.
function example(text) {
  sub(/^ +/, "", text)
  sub(/   */, "  # ", text)
  return text
}

function bash(    i, words, values, names, count, j) {
  for (i = 1; i <= items; i++) {
    if (kind[i] == "positional") continue
    count = split(name[i], names, ",")
    for (j = 1; j <= count; j++) {
      words = words " " names[j]
      if (value_kind(i) != "") values = values " [" names[j] "]='" value_kind(i) "'"
    }
  }
  printf "    %s) words='%s' values=(%s) ;;\n", command == "" ? program : command, substr(words, 2), substr(values, 2)
}

function zsh_action(what) {
  if (what ~ /\|/) {
    gsub(/\|/, " ", what)
    return "(" what ")"
  }
  return what == "file" ? "_files" : what == "dir" ? "_files -/" : what == "user" ? "_users" : what == "unit" ? "_riarc_units" : " "
}

function zsh_case(    i, names, count, j, commands) {
  printf "    %s) specs=(\n", command == "" ? program : command
  for (i = 1; i <= items; i++) {
    if (kind[i] == "command") commands = commands "      '" name[i] ":" zsh(help[i]) "'\n"
    if (kind[i] != "option") continue
    count = split(name[i], names, ",")
    for (j = 1; j <= count; j++) {
      printf "      '%s%s[%s]%s'\n", help[i] ~ /repeated/ ? "*" : "", names[j], zsh(help[i]),
             value[i] == "" ? "" : ":" zsh(value[i]) ":" zsh_action(value_kind(i))
    }
  }
  if (usage[1] ~ /-- COMMAND/) print "      '*::command:_normal'"
  else if (usage[1] ~ /FILE|TRACE/) print "      '*:file:_files'"
  print commands == "" ? "    ) ;;" : "    ) known=(\n" commands "    ) ;;"
}

NR == 1 { purpose = $0; next }
section == "Examples" { note[++notes] = $0; next }
/^Usage: / || (section == "" && /^ +riarc/) { sub(/^(Usage:)? +/, ""); usage[++usages] = $0; next }
/^[A-Z].*:$/ { section = substr($0, 1, length($0) - 1); next }
/^   / && items { sub(/^ +/, ""); help[items] = help[items] (help[items] == "" ? "" : " ") $0; next }
/^  [^ ]/ {
  heading[++items] = section == "Positionals" ? "Arguments" : section
  kind[items] = $1 ~ /^-/ ? "option" : section == "Positionals" ? "positional" : "command"
  name[items] = $1
  # The help starts in column 31, or on the next line if the option is too long for that.
  wraps = substr($0, 30, 1) ~ /[^ ]/
  help[items] = wraps ? "" : substr($0, 31)
  split(wraps ? $0 : substr($0, 1, 30), head, " ")
  value[items] = head[2]
}

END {
  while (notes && note[notes] == "") notes--
  if (format == "man") man()
  if (format == "bash") bash()
  if (format == "zsh") zsh_case()
  if (format == "commands") for (i = 1; i <= items; i++) if (kind[i] == "command") print name[i]
}
