// SPDX-License-Identifier: MIT
#include "sound.h"

#include <ssm/error.h>

#include <dlfcn.h>

namespace ssm::file {
namespace {

template <typename Pointer>
Pointer loaded(Pointer pointer)
{
    if (pointer == nullptr)
        throw Error(ErrorCode::unsupported,
                    std::string("this format needs libsndfile: ") + dlerror());
    return pointer;
}

Sndfile load_sndfile()
{
    void* const library = loaded(dlopen("libsndfile.so.1", RTLD_LAZY | RTLD_LOCAL));
    const auto find = [&]<typename Function>(Function*& function, const char* name) {
        function = reinterpret_cast<Function*>(loaded(dlsym(library, name)));
    };
    Sndfile api{};
    find(api.open_virtual, "sf_open_virtual");
    find(api.close, "sf_close");
    find(api.command, "sf_command");
    find(api.set_string, "sf_set_string");
    find(api.set_chunk, "sf_set_chunk");
    find(api.error, "sf_error");
    find(api.error_number, "sf_error_number");
    find(api.strerror, "sf_strerror");
    find(api.seek, "sf_seek");
    find(api.readf_short, "sf_readf_short");
    find(api.readf_int, "sf_readf_int");
    find(api.readf_float, "sf_readf_float");
    find(api.readf_double, "sf_readf_double");
    find(api.write_short, "sf_write_short");
    find(api.write_int, "sf_write_int");
    find(api.write_float, "sf_write_float");
    find(api.write_double, "sf_write_double");
    return api;
}

} // namespace

const Sndfile& sndfile()
{
    static const Sndfile api = load_sndfile();
    return api;
}

} // namespace ssm::file
