// SPDX-License-Identifier: MIT
#include "drive.h"

#include "sheet.h"

#define DO_NOT_WANT_PARANOIA_COMPATIBILITY
#include <cdio/logging.h>
#include <cdio/paranoia/paranoia.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cstring>
#include <fstream>
#include <mutex>

namespace ssm::cdda {
namespace {

constexpr std::string_view drive_prefix = "cdda:";

/// libcdio's own logger writes to standard output, which may carry the sound, and exits on errors.
void log_nothing(cdio_log_level_t level, const char* /*message*/)
{
    if (level == CDIO_LOG_ASSERT)
        std::abort();
}

/// Paranoia's callback has no argument for its caller.
thread_local std::uint64_t skips_on_this_thread = 0;

void count_skips(long /*position*/, paranoia_cb_mode_t event)
{
    skips_on_this_thread += event == PARANOIA_CB_SKIP ? 1 : 0;
}

class Drive final : public Medium {
public:
    Drive(const std::string& path, Context& context)
        : context_(context), skips_(context.counter("damaged_places"))
    {
        if (faccessat(AT_FDCWD, path.c_str(), R_OK, AT_EACCESS) != 0)
            throw Error::from_errno(errno, "cannot open it");
        const bool device = std::filesystem::is_block_file(path);

        // libcdio sets itself up, and parses sheets, in globals.
        static std::mutex mutex;
        const std::scoped_lock lock(mutex);
        cdio_log_set_handler(log_nothing);
        cdio_.reset(cdio_open(path.c_str(), device ? DRIVER_LINUX : DRIVER_BINCUE));
        if (cdio_)
            drive_.reset(cdio_cddap_identify_cdio(cdio_.get(), CDDA_MESSAGE_FORGETIT, nullptr));
        if (!drive_) {
            throw Error(ErrorCode::unsupported,
                        device ? "it is not a CD drive, or it has no disc"
                               : "libcdio cannot read it; leave out paranoia=");
        }
        // All MMC drives are little-endian. Left to guess from the sound, the library can be wrong.
        drive_->bigendianp = 0;
        if (cdio_cddap_open(drive_.get()) != 0)
            throw Error(ErrorCode::io, "it has no audio CD that can be read");
        paranoia_.reset(cdio_paranoia_init(drive_.get()));
    }

    void set_paranoia(std::string_view level)
    {
        const int full = PARANOIA_MODE_FULL ^ PARANOIA_MODE_NEVERSKIP;
        cdio_paranoia_modeset(paranoia_.get(), level == "full"  ? full
                                               : level == "off" ? PARANOIA_MODE_DISABLE
                                                                : PARANOIA_MODE_OVERLAP);
        // Only comparing two reads needs runs that outlast the drive's cache, and they delay a
        // start.
        if (level != "full")
            cdio_paranoia_cachemodel_size(paranoia_.get(), 2 * sectors_per_second);
    }

    void set_speed(int speed)
    {
        if (cdio_cddap_speed_set(drive_.get(), speed) != 0)
            context_.warn("the drive does not let its speed be set");
    }

    [[nodiscard]] Contents contents() const
    {
        Contents contents;
        const int first = cdio_get_first_track_num(cdio_.get());
        const int last = std::min<int>(cdio_get_last_track_num(cdio_.get()), CDIO_CD_MAX_TRACKS);
        for (int number = first; number <= last; ++number) {
            const bool audio = cdio_cddap_track_audiop(drive_.get(), number) == 1;
            const std::int64_t start = cdio_cddap_track_firstsector(drive_.get(), number);
            const std::int64_t end = cdio_cddap_track_lastsector(drive_.get(), number) + 1;
            if (start < 0 || end < start)
                throw Error(ErrorCode::io, "the disc's table of contents is damaged");
            if (number == first && audio)
                contents.append(0, 0, start * frames_per_sector);
            contents.begin_track(
                {number, audio, cdio_cddap_track_preemp(drive_.get(), number) == 1});
            contents.append(0, start * frames_per_sector, (end - start) * frames_per_sector);
        }
        return contents;
    }

    std::size_t read(std::int64_t frame, std::span<std::byte> samples) override
    {
        std::int64_t at = frame * bytes_per_frame;
        for (auto rest = samples; !rest.empty();) {
            const auto part = sector(at / bytes_per_sector).subspan(at % bytes_per_sector);
            const std::size_t size = std::min(part.size(), rest.size());
            std::memcpy(rest.data(), part.data(), size);
            rest = rest.subspan(size);
            at += size;
        }
        return samples.size();
    }

private:
    std::span<const std::byte> sector(std::int64_t number)
    {
        if (held_ == nullptr || number != held_number_)
            fetch(number);
        return {reinterpret_cast<const std::byte*>(held_), bytes_per_sector};
    }

    void fetch(std::int64_t number)
    {
        constexpr int retries = 5;
        if (held_ == nullptr || number != held_number_ + 1)
            cdio_paranoia_seek(paranoia_.get(), number, SEEK_SET);
        skips_on_this_thread = 0;
        held_ = cdio_paranoia_read_limited(paranoia_.get(), count_skips, retries);
        held_number_ = number;
        if (held_ == nullptr)
            throw Error(ErrorCode::io, "cannot read the disc at " + sheet_time(number));
        if (skips_on_this_thread != 0 && skips_.fetch_add(skips_on_this_thread) == 0)
            context_.warn(fmt::format(
                "the disc is damaged near {}; the counter damaged_places says how often",
                sheet_time(number)));
    }

    template <typename Object, typename Result = void>
    using Owned = std::unique_ptr<Object, Result (*)(Object*)>;

    Context& context_;
    Counter& skips_;
    Owned<CdIo_t> cdio_{nullptr, cdio_destroy};
    Owned<cdrom_drive_t, bool> drive_{nullptr, cdio_cddap_close_no_free_cdio};
    Owned<cdrom_paranoia_t> paranoia_{nullptr, cdio_paranoia_free};
    /// The last sector read, which paranoia keeps until the next.
    const std::int16_t* held_ = nullptr;
    std::int64_t held_number_ = 0;
};

std::string first_drive()
{
    const std::vector<DeviceInfo> drives = list_drives();
    if (drives.empty())
        throw Error(ErrorCode::not_found, "there is no CD drive; for an image, name its CUE sheet");
    return drives.front().location.substr(drive_prefix.size());
}

} // namespace

std::vector<DeviceInfo> list_drives()
{
    namespace fs = std::filesystem;
    std::vector<DeviceInfo> drives;
    std::error_code error;
    for (fs::directory_iterator entry("/sys/block", error), end; entry != end;
         entry.increment(error)) {
        const std::string name = entry->path().filename();
        if (!name.starts_with("sr"))
            continue;
        std::string model;
        std::getline(std::ifstream(entry->path() / "device/model"), model);
        model.erase(model.find_last_not_of(' ') + 1);
        drives.push_back({fmt::format("{}/dev/{}", drive_prefix, name), model, true});
    }
    std::sort(drives.begin(), drives.end(),
              [](const DeviceInfo& a, const DeviceInfo& b) { return a.location < b.location; });
    return drives;
}

Disc open_drive(const HandlerArgs& args)
{
    const auto paranoia = args.options.choice("paranoia", {"off", "overlap", "full"});
    const auto speed = args.options.integer("speed", 1, 72);
    auto drive =
        std::make_unique<Drive>(args.address.empty() ? first_drive() : args.address, args.context);
    drive->set_paranoia(paranoia.value_or("overlap"));
    if (speed)
        drive->set_speed(*speed);
    Disc disc{red_book_format(), drive->contents()};
    disc.media.push_back(std::move(drive));
    return disc;
}

} // namespace ssm::cdda
