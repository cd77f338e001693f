# The component `service` is what the Debian package holds, and `library` is for programs that talk to riarcd.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME service)
set(data ${CMAKE_INSTALL_DATADIR}/riarc)
install(TARGETS riarc)
install(TARGETS riarcd DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(FILES ../systemd/riarcd.service ../systemd/riarcd.socket DESTINATION lib/systemd/system)
install(FILES ../systemd/riarc.sysusers DESTINATION lib/sysusers.d RENAME riarc.conf)
# Not into /etc, where it would replace the administrator's.
install(FILES riarc.toml ../proto/riarc.proto prometheus/riarc-alerts.yml DESTINATION ${data})
install(FILES ../systemd/tls.conf ../systemd/tls-before-linux-6.6.conf DESTINATION ${data})
install(DIRECTORY monitors DESTINATION ${data})
install(DIRECTORY ../docs/ examples DESTINATION ${CMAKE_INSTALL_DOCDIR} USE_SOURCE_PERMISSIONS)

# Made while installing, so that building the two programs is enough.
set(described ${CMAKE_CURRENT_BINARY_DIR}/described)
install(CODE "execute_process(COMMAND \"${CMAKE_CURRENT_SOURCE_DIR}/describe\" \"$<TARGET_FILE_DIR:riarc>\" \"${described}\"
                              COMMAND_ERROR_IS_FATAL ANY)")
install(DIRECTORY ${described}/man1 ${described}/man8 DESTINATION ${CMAKE_INSTALL_MANDIR})
foreach(name riarc riarcd)
  install(FILES ${described}/bash/riarc DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME ${name})
endforeach()
install(FILES ${described}/zsh/riarc DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions RENAME _riarc)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library)
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/riarc)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/riarc)
set_target_properties(riarc_client PROPERTIES EXPORT_NAME client INTERFACE_COMPILE_FEATURES cxx_std_20)
set_target_properties(riarc_proto PROPERTIES EXPORT_NAME proto)
install(TARGETS riarc_client riarc_proto EXPORT riarc-targets INCLUDES DESTINATION ${headers})
install(FILES ../client/lib/client.h DESTINATION ${headers}/client/lib)
install(FILES ../proto/frame.h ../proto/socket.h ${PROJECT_BINARY_DIR}/proto/generated/proto/riarc.pb.h
        DESTINATION ${headers}/proto)
install(EXPORT riarc-targets NAMESPACE riarc:: DESTINATION ${package})
write_basic_package_version_file(riarc-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/riarc-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/riarc-config-version.cmake DESTINATION ${package})
