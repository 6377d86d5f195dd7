// SPDX-License-Identifier: MIT
#include "transfer.h"

#include <algorithm>
#include <vector>

namespace ssm::alsa {
namespace {

/// Hands out the device's own buffer.
class Mapped final : public Transfer {
public:
    explicit Mapped(snd_pcm_t* pcm)
        : pcm_(pcm), needs_sync_(snd_pcm_type(pcm) == SND_PCM_TYPE_HW &&
                                 snd_pcm_stream(pcm) == SND_PCM_STREAM_CAPTURE)
    {
    }

    snd_pcm_sframes_t begin(snd_pcm_uframes_t frames, std::byte*& memory) noexcept override
    {
        // A buffer that is not cache-coherent is given to the CPU at a sync, and not at a status.
        if (const snd_pcm_sframes_t result = needs_sync_ ? snd_pcm_avail(pcm_) : 0; result < 0)
            return result;
        const snd_pcm_channel_area_t* areas = nullptr;
        if (const int result = snd_pcm_mmap_begin(pcm_, &areas, &offset_, &frames); result < 0)
            return result;
        memory =
            static_cast<std::byte*>(areas->addr) + areas->first / 8 + offset_ * (areas->step / 8);
        return static_cast<snd_pcm_sframes_t>(frames);
    }

    snd_pcm_sframes_t commit(snd_pcm_uframes_t frames) noexcept override
    {
        return snd_pcm_mmap_commit(pcm_, offset_, frames);
    }

private:
    snd_pcm_t* pcm_;
    bool needs_sync_;
    snd_pcm_uframes_t offset_ = 0;
};

/// Hands out a bounce buffer, which is read into by begin() or written out by commit().
class Bounced : public Transfer {
public:
    Bounced(snd_pcm_t* pcm, const Layout& layout)
        : pcm_(pcm), layout_(layout), playback_(snd_pcm_stream(pcm) == SND_PCM_STREAM_PLAYBACK),
          bounce_(snd_pcm_format_size(layout.samples, layout.frames * layout.channels))
    {
    }

    snd_pcm_sframes_t begin(snd_pcm_uframes_t frames, std::byte*& memory) noexcept final
    {
        memory = bounce_.data();
        frames = std::min(frames, layout_.frames);
        return playback_ ? static_cast<snd_pcm_sframes_t>(frames) : read(frames);
    }

    snd_pcm_sframes_t commit(snd_pcm_uframes_t frames) noexcept final
    {
        return playback_ ? write(frames) : static_cast<snd_pcm_sframes_t>(frames);
    }

protected:
    virtual snd_pcm_sframes_t read(snd_pcm_uframes_t frames) noexcept
    {
        return snd_pcm_readi(pcm_, bounce_.data(), frames);
    }

    virtual snd_pcm_sframes_t write(snd_pcm_uframes_t frames) noexcept
    {
        return snd_pcm_writei(pcm_, bounce_.data(), frames);
    }

    snd_pcm_t* pcm_;
    Layout layout_;
    bool playback_;
    std::vector<std::byte> bounce_;
};

/// For a device that keeps each channel in a plane of its own.
class Planar final : public Bounced {
public:
    Planar(snd_pcm_t* pcm, const Layout& layout)
        : Bounced(pcm, layout), mapped_(layout.access == SND_PCM_ACCESS_MMAP_NONINTERLEAVED),
          storage_(bounce_.size())
    {
        const auto bits = static_cast<unsigned>(snd_pcm_format_physical_width(layout.samples));
        for (unsigned channel = 0; channel < layout.channels; ++channel) {
            planes_.push_back(storage_.data() + storage_.size() / layout.channels * channel);
            planar_.push_back({planes_.back(), 0, bits});
            interleaved_.push_back({bounce_.data(), channel * bits, layout.channels * bits});
        }
    }

private:
    using Areas = std::vector<snd_pcm_channel_area_t>;

    snd_pcm_sframes_t read(snd_pcm_uframes_t frames) noexcept override
    {
        const auto got =
            (mapped_ ? snd_pcm_mmap_readn : snd_pcm_readn)(pcm_, planes_.data(), frames);
        if (got > 0)
            copy(planar_, interleaved_, got);
        return got;
    }

    snd_pcm_sframes_t write(snd_pcm_uframes_t frames) noexcept override
    {
        copy(interleaved_, planar_, frames);
        return (mapped_ ? snd_pcm_mmap_writen : snd_pcm_writen)(pcm_, planes_.data(), frames);
    }

    void copy(const Areas& from, const Areas& to, snd_pcm_uframes_t frames) const noexcept
    {
        snd_pcm_areas_copy(to.data(), 0, from.data(), 0, layout_.channels, frames, layout_.samples);
    }

    bool mapped_;
    std::vector<std::byte> storage_;
    std::vector<void*> planes_;
    Areas planar_;
    Areas interleaved_;
};

} // namespace

std::unique_ptr<Transfer> make_transfer(snd_pcm_t* pcm, const Layout& layout)
{
    if (layout.access == SND_PCM_ACCESS_MMAP_INTERLEAVED)
        return std::make_unique<Mapped>(pcm);
    if (layout.access == SND_PCM_ACCESS_RW_INTERLEAVED)
        return std::make_unique<Bounced>(pcm, layout);
    return std::make_unique<Planar>(pcm, layout);
}

} // namespace ssm::alsa
