# Writes report_assets.inc: the page, its style and its script as C++ strings, with the hashes by which the
# page's Content-Security-Policy allows those two and nothing else.

function(sha256_base64 text result)
  set(digits ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/)
  string(SHA256 hex "${text}")
  set(out "")
  # 43 digits of six bits each. Every three hexadecimal digits give two.
  foreach(i RANGE 42)
    math(EXPR start "${i} / 2 * 3")
    string(SUBSTRING "${hex}00" ${start} 3 group)
    math(EXPR value "(0x${group} >> (6 - ${i} % 2 * 6)) & 63")
    string(SUBSTRING ${digits} ${value} 1 digit)
    string(APPEND out ${digit})
  endforeach()
  set(${result} "${out}=" PARENT_SCOPE)
endfunction()

# embed(CONSTANT FILE...) appends the joined files to `assets`, and sets `hash`.
function(embed constant)
  set(text "")
  foreach(name IN LISTS ARGN)
    set(path ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/web/${name})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
    file(READ ${path} part)
    string(APPEND text "${part}")
  endforeach()
  sha256_base64("${text}" digest)
  set(hash ${digest} PARENT_SCOPE)
  set(assets "${assets}constexpr std::string_view ${constant} = R\"riarc(${text})riarc\";\n" PARENT_SCOPE)
endfunction()

set(assets "")
embed(kPageHtml page.html)
embed(kPageStyle page.css)
string(APPEND assets "constexpr std::string_view kPageStyleHash = \"${hash}\";\n")
embed(kPageScript types.js viewport.js painter.js timeline.js graph.js main.js)
string(APPEND assets "constexpr std::string_view kPageScriptHash = \"${hash}\";\n")
file(CONFIGURE OUTPUT report_assets.inc CONTENT "@assets@" @ONLY)
