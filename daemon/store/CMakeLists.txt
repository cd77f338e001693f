find_package(SQLite3 REQUIRED)

add_library(riarc_store STATIC folder.cc sqlite.cc store.cc tables.cc)
target_link_libraries(riarc_store PUBLIC riarc_engine riarc_event riarc_proto PRIVATE SQLite::SQLite3 Threads::Threads)
